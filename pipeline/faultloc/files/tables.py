"""Tables from CSV and .xlsx files, however they were saved."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import SupportsIndex

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.core.errors import InputError, raise_all
from faultloc.files.numbers import decimal_marks, to_number
from faultloc.files.text import check_workbook, plain, read_bytes, unicode_text

MOST_TITLE_ROWS = 100
SPOILT = "?"

_ROWS_FOR_ONE_SPARED = 20
_SEPARATORS = ",;\t|"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

NumberedRow = tuple[int, list[str]]


def column_key(heading: str) -> str:
    """`Angle (deg)` and `ANGLE_DEG` both give `angle_deg`."""
    return re.sub(r"[\W_]+", "_", plain(heading).casefold().replace("\u00b0", " deg")).strip("_")


def as_text_cell(text: str) -> str:
    """Text for a CSV cell, guarded so that no spreadsheet takes it for a formula."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


@dataclass(frozen=True)
class Table:
    """Trimmed text cells under a header. Rows keep the numbers that an editor shows for them."""

    path: Path
    headings: list[str]
    rows: list[list[str]]
    row_numbers: list[int]
    separator: str

    @property
    def keys(self) -> list[str]:
        return [column_key(heading) for heading in self.headings]

    def place(self, row: SupportsIndex) -> str:
        return f"{self.path}, row {self.row_numbers[row]}"

    def cell_place(self, row: int, column: int) -> str:
        return f"{self.place(row)}, column '{self.headings[column]}'"

    def find(self, *keys: str) -> int | None:
        """The one column whose heading has any of these keys."""
        found = [i for i, heading in enumerate(self.headings) if column_key(heading) in keys]
        if len(found) > 1:
            first, second = (self.headings[i] for i in found[:2])
            raise InputError(
                f"{self.path}: columns '{first}' and '{second}' hold the same thing; remove one"
            )
        return found[0] if found else None

    def column(self, *keys: str) -> int:
        found = self.find(*keys)
        if found is None:
            raise InputError(f"{self.path}: the column '{keys[0]}' is missing; add it")
        return found

    def texts(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def numbers(self, columns: Sequence[int]) -> Floats:
        """Shape (rows, columns), NaN where a cell is empty. The columns share a decimal mark."""
        mark = self.decimal_mark(row[column] for row in self.rows for column in columns)
        values = np.empty((len(self.rows), len(columns)))
        problems = []
        for r, row in enumerate(self.rows):
            for c, column in enumerate(columns):
                value = to_number(row[column], mark)
                if value is None:
                    problems.append(
                        f"{self.cell_place(r, column)}: '{row[column]}' is not a finite number; "
                        "write a number with no unit, or leave the cell empty"
                    )
                else:
                    values[r, c] = value
        raise_all(problems)
        return values

    def decimal_mark(self, cells: Iterable[str]) -> str:
        proven, doubtful = decimal_marks(cells)
        if len(proven) == 2:
            raise InputError(
                f"{self.path}: '{proven['.']}' has a decimal point and '{proven[',']}' a decimal "
                "comma; use one of them throughout"
            )
        if proven:
            return next(iter(proven))
        usual = "," if self.separator == ";" else "."
        if doubtful and usual not in doubtful:
            raise InputError(
                f"{self.path}: in '{doubtful}' the mark could be a decimal or a thousands mark; "
                "write the numbers without thousands marks and with other than three decimals"
            )
        return usual


def read_table(path: Path, is_header: Callable[[list[str]], bool], expected: str) -> Table:
    """The table under the first row whose column keys satisfy `is_header`.

    `expected` describes that header in the message for a file that has none.
    """
    return table_in(read_bytes(path), path, is_header, expected)


def table_in(
    content: bytes,
    path: Path,
    is_header: Callable[[list[str]], bool],
    expected: str,
    spares_rows: Callable[[list[str]], bool] = lambda keys: False,
) -> Table:
    """If the keys satisfy `spares_rows`, a few rows with too many cells are marked `SPOILT`."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: the old .xls format is not read; save it as .xlsx or CSV")
    if content.startswith(b"PK\x03\x04"):
        readings = [("", iter(rows)) for rows in _sheets(path)]
    else:
        text = unicode_text(content, path)
        readings = [(mark, _csv_rows(text, mark, path)) for mark in _SEPARATORS]
    headed = []
    for separator, rows in readings:
        for _, cells in islice(rows, MOST_TITLE_ROWS + 1):
            if is_header([column_key(cell) for cell in cells]):
                headed.append((cells, rows, separator))
                break
    if not headed:
        raise InputError(
            f"{path}: found no header row (at most {MOST_TITLE_ROWS} rows may stand above it); "
            f"expected {expected}"
        )
    if len(headed) > 1 and not headed[0][2]:
        raise InputError(f"{path}: {len(headed)} sheets hold such a table; keep one of them")
    headings, rows, separator = max(headed, key=lambda found: len(found[0]))
    is_sparing = spares_rows([column_key(heading) for heading in headings])
    return _table(path, headings, rows, separator, is_sparing)


def most_spared(count: int) -> int:
    """How many of a series' rows may be unreadable. More are a fault in the file's layout."""
    return max(count // _ROWS_FOR_ONE_SPARED, 1)


def _table(
    path: Path, headings: list[str], rows: Iterator[NumberedRow], separator: str, is_sparing: bool
) -> Table:
    while not headings[-1]:
        headings.pop()
    width = len(headings)
    kept = []
    numbers = []
    overfull = []
    for number, cells in rows:
        filled = [cell for cell in cells if cell]
        if not filled or cells[:width] == headings or (len(filled) == 1 and filled[0][0] == "#"):
            continue
        if any(cells[width:]) and separator == ",":
            overfull.append(number)
            cells = [SPOILT] * width
        kept.append(cells[:width] + [""] * (width - len(cells)))
        numbers.append(number)
    if len(overfull) > (most_spared(len(kept)) if is_sparing else 0):
        raise InputError(
            f"{path}, row {overfull[0]}: more cells than the header's {width}; name every column, "
            "and if numbers have decimal commas, separate the columns with semicolons"
        )
    if not kept:
        raise InputError(f"{path}: there are no rows under the header; check that it was saved")
    return Table(path, headings, kept, numbers, separator)


def _csv_rows(text: str, separator: str, path: Path) -> Iterator[NumberedRow]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [trim(cell) for cell in cells]
    except csv.Error as error:
        raise InputError(
            f"{path}, row {reader.line_num}: not valid CSV ({error}); look for an unclosed quote"
        ) from error


def trim(cell: str) -> str:
    """Also undo the two ways of making a spreadsheet keep text: 'text and ="text"."""
    cell = plain(cell)
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1].strip()
    return cell.strip("'").strip() if cell.startswith("'") else cell


def _sheets(path: Path) -> list[list[NumberedRow]]:
    import openpyxl

    check_workbook(path)
    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            for sheet in sheets:
                sheet.reset_dimensions()  # some programs declare too small a range
            return [
                [(n, [_cell_text(value) for value in row]) for n, row in enumerate(sheet.values, 1)]
                for sheet in sheets
            ]
    except Exception as error:  # openpyxl has no one error for a damaged file
        raise InputError(f"{path}: not a readable .xlsx workbook; save it again") from error


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        text = repr(value)
        return text + "0" if re.search(r"\.\d{3}$", text) else text  # not to pass for thousands
    return "" if value is None else trim(str(value))
