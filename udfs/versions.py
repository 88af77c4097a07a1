"""The libraries whose private parts this project relies on, and the releases of each that it is known to work with."""

import re
from importlib.metadata import version

from state.errors import UserError

KNOWN = {
    "apache-flink": ((2, 2), (2, 2)),
    "apache-beam": ((2, 54), (2, 61)),
    "numba": ((0, 61), (0, 68)),
    "llvmlite": ((0, 44), (0, 50)),
}
"""The first and the last minor release."""


def require_known(*libraries: str) -> None:
    for library in libraries:
        installed, (first, last) = version(library), KNOWN[library]
        if not first <= tuple(map(int, re.findall(r"\d+", installed)[:2])) <= last:
            wanted = "{}>={}.{},<{}.{}".format(library, *first, last[0], last[1] + 1)
            raise UserError(
                f"cybercscope uses private parts of {library}, and does not know {installed}: install '{wanted}'"
            )
