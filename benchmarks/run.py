"""Run benchmarks by name, such as `python benchmarks/run.py speed`. Exits with 1 on a miss."""

import importlib
import os
import sys
import tempfile
from pathlib import Path

if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does
    from common import MISSED

    for name in sys.argv[1:]:
        print(f"== {name}", flush=True)
        with tempfile.TemporaryDirectory(prefix="faultloc-") as folder:
            importlib.import_module(name).main(Path(folder))
    print("missed: " + "; ".join(MISSED) if MISSED else "every target holds")
    sys.exit(bool(MISSED))
