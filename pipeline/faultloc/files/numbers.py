"""Numbers as spreadsheets of any country write them."""

import re
from collections.abc import Iterable

MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-"})

LARGEST = 1e100  # so that squares and products stay finite
_GROUPING = str.maketrans("", "", " '\u2019")
# "1,234" and "1.234" mean a thousandfold different things in different countries.
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?((\d+(\{mark}\d*)?|\{mark}\d+)([eE][+-]?\d+)?"
        rf"|[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{mark}\d*)?)",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}


def decimal_marks(cells: Iterable[str]) -> tuple[dict[str, str], str | None]:
    """The decimal marks that the cells prove, each with its witness, and a cell open to doubt."""
    proven: dict[str, str] = {}
    doubtful = None
    for cell in cells:
        if "," not in cell and ("." in proven or "." not in cell):
            continue
        bare = cell.translate(_GROUPING)
        if _EITHER.fullmatch(bare):
            doubtful = doubtful or cell
            continue
        for mark, pattern in _NUMBER.items():
            if pattern.fullmatch(bare):
                proven.setdefault(mark, cell)
    return proven, doubtful


def to_number(cell: str, mark: str) -> float | None:
    """The cell's finite value, NaN if it is marked as missing, or None if it is no number."""
    if cell.lower() in MISSING:
        return float("nan")
    bare = cell.translate(_GROUPING)
    if not _NUMBER[mark].fullmatch(bare):
        return None
    text = bare.replace(",", "") if mark == "." else bare.replace(".", "").replace(",", ".")
    return float(text) if abs(float(text)) < LARGEST else None
