"""The command line: parsing and printing only. Each command imports its work when it runs."""

import _thread
import logging
import os
import sys
import threading

from faultloc.cli import (
    archive,
    datasets,
    events,
    lines,
    networks,
    placements,
    records,
    stream,
    studies,
)
from faultloc.cli.common import app
from faultloc.core.errors import InputError
from faultloc.files.inputs import guarding_inputs

__all__ = [
    "archive",
    "datasets",
    "events",
    "lines",
    "main",
    "networks",
    "placements",
    "records",
    "stream",
    "studies",
]


def _interrupt_again(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops a Ctrl-C that lands in a finaliser, and prints a traceback for it."""
    if lost.exc_type is KeyboardInterrupt:
        threading.Timer(0.01, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(lost)


def main() -> None:
    sys.unraisablehook = _interrupt_again
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # on small matrices, threads only wait
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("faultloc: %(message)s"))
    log = logging.getLogger("faultloc")
    log.handlers = [handler]
    log.propagate = False
    log.setLevel(logging.INFO)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # any name must print on any terminal
    try:
        with guarding_inputs():
            app(prog_name="faultloc")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
    except OSError as error:
        print(f"error: {error.filename or 'output'}: {error.strerror or error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        pass  # said below, once the arrays are freed
    else:
        return
    print("error: ran out of memory; give smaller or fewer files, or free some", file=sys.stderr)
    sys.exit(2)
