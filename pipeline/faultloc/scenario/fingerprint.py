"""For make: keep a file that changes only when a scenario's dataset would."""

import sys
from pathlib import Path

from faultloc.core.errors import InputError
from faultloc.files.atomic import write_text
from faultloc.scenario.loading import load_plan


def update_fingerprint(scenario: str, path: Path) -> None:
    key = load_plan(scenario).key
    if not path.is_file() or path.read_text() != key:
        write_text(path, key)


if __name__ == "__main__":
    try:
        update_fingerprint(sys.argv[1], Path(sys.argv[2]))
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
