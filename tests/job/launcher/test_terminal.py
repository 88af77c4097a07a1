from collections import Counter

from job.launcher.terminal import Progress


def test_a_log_says_once_and_at_once_that_kernels_compile(capsys):
    progress = Progress()
    for is_compiling in (False, True, True):
        progress.show(Counter(), is_compiling=is_compiling)
    assert [line.split()[1] for line in capsys.readouterr().err.splitlines()] == ["compiling"]
