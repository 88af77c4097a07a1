"""The command `cybercscope`, which is also `python -m job`."""

import atexit
import gc


def main() -> None:
    """Keep the garbage collector away from the imported libraries. It would spend a second on them, most at exit."""
    gc.disable()
    from job import cli

    gc.freeze()
    gc.enable()
    atexit.register(gc.freeze)
    cli.main()


if __name__ == "__main__":
    main()
