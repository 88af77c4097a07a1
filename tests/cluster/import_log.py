"""Logs where a process finds the project's modules. It runs as `sitecustomize`, in every Python that a job starts."""

import json
import os
import sys


class ImportLog:
    """A finder that takes the other finders' answer, and appends it to the file in IMPORT_LOG."""

    def find_spec(self, name, path=None, target=None):
        if name.partition(".")[0] not in ("job", "udfs", "state"):
            return None
        specs = (finder.find_spec(name, path, target) for finder in sys.meta_path if finder is not self)
        spec = next(filter(None, specs), None)
        if spec:
            entry = {"command": " ".join(sys.orig_argv[1:]), "module": name, "file": spec.origin}
            with open(os.environ["IMPORT_LOG"], "a") as log:
                log.write(json.dumps(entry) + "\n")
        return spec


if __name__ == "sitecustomize":
    sys.meta_path.insert(0, ImportLog())
