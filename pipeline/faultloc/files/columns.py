"""A table by its columns, for series of up to millions of rows.

A small file is read as any other table is. Of a large one only the top is, and pandas parses the
rest. Whatever is no plain number stays text, and gets the same reading in both ways.
"""

import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from faultloc.core.arrays import Bools, Floats, Ints
from faultloc.files.numbers import LARGEST, MISSING, decimal_marks, to_number
from faultloc.files.tables import Table, table_in, trim
from faultloc.files.text import read_bytes, unicode_text

_TOP_BYTES = 2**18
_LARGE_BYTES = 2**20
_CHUNK_CELLS = 2**20  # one odd cell makes pandas keep its column of a whole chunk as text
_SAMPLED_ROWS = 20
_SAMPLED_CELLS = 10_000  # of a column, for its decimal mark


@dataclass(frozen=True)
class Column:
    """Row r holds `texts[codes[r]]`, or the number `parsed[r]` where its code is -1."""

    texts: list[str]
    codes: Ints
    parsed: Floats | None = None

    @classmethod
    def of(cls, cells: Sequence[str]) -> Self:
        code_of: dict[str, int] = {}
        codes = np.array([code_of.setdefault(cell, len(code_of)) for cell in cells], np.int32)
        return cls(list(code_of), codes)

    def __getitem__(self, rows: Ints | slice) -> Self:
        parsed = None if self.parsed is None else self.parsed[rows]
        return replace(self, codes=self.codes[rows], parsed=parsed)

    def text(self, row: int) -> str:
        if self.codes[row] >= 0 or self.parsed is None:
            return self.texts[self.codes[row]]
        return "" if np.isnan(self.parsed[row]) else f"{self.parsed[row]:.15g}"

    def as_text(self) -> "Column":
        if self.parsed is None:
            return self
        return Column.of([self.text(row) for row in range(len(self.codes))])

    def where(self, holds: Callable[[str], object]) -> Bools:
        """The rows of text for which this holds."""
        return np.array([*map(bool, map(holds, self.texts)), False])[self.codes]

    def numbers(self, mark: str) -> tuple[Floats, Ints]:
        """The values, with NaN where a cell is empty or no number; and the rows of the latter."""
        if self.parsed is not None and not self.texts:
            return self.parsed, np.zeros(0, int)
        by_code = np.array([*_numbers_or_infinity(self.texts, mark), np.nan])
        values = by_code[self.codes]
        if self.parsed is not None:
            values = np.where(self.codes < 0, self.parsed, values)
        unread = np.flatnonzero(np.isinf(values))
        values[unread] = np.nan
        return values, unread


def _numbers_or_infinity(texts: list[str], mark: str) -> Iterator[float]:
    for text in texts:
        value = float(text) if _is_count(text) else to_number(text, mark)
        yield np.inf if value is None else value


def _is_count(text: str) -> bool:
    return text.isdecimal() and text.isascii() and len(text) < 20


@dataclass(frozen=True)
class Columns:
    """`top` is the table's first rows, or all of them. `row_numbers` are as an editor shows."""

    top: Table
    columns: list[Column]
    row_numbers: Ints

    @classmethod
    def of(cls, table: Table) -> Self:
        columns = [Column.of(cells) for cells in zip(*table.rows, strict=True)]
        return cls(table, columns, np.array(table.row_numbers))

    def __len__(self) -> int:
        return len(self.row_numbers)

    def place(self, row: int) -> str:
        return f"{self.top.path}, row {self.row_numbers[row]}"

    def at(self, rows: Ints | slice) -> "Columns":
        return Columns(self.top, [each[rows] for each in self.columns], self.row_numbers[rows])

    def decimal_mark(self, columns: Sequence[int]) -> str:
        """The one that these columns share."""
        chosen = [self.columns[column] for column in columns]
        if any(each.parsed is not None for each in chosen):
            return _mark_of(self.top, _numeric_columns(self.top))
        return self.top.decimal_mark(
            text for each in chosen for text in each.texts[:_SAMPLED_CELLS]
        )


def read_columns(
    path: Path,
    is_header: Callable[[list[str]], bool],
    expected: str,
    is_series: Callable[[list[str]], bool],
) -> Table | Columns:
    """As `read_table`, but by columns if the header's keys satisfy `is_series`.

    A series can spare a row, so one with too many cells is marked unreadable, and not refused.
    """
    content = read_bytes(path)
    if len(content) > _LARGE_BYTES and not content.startswith((b"PK\x03\x04", b"\xd0\xcf")):
        if not content.isascii() or b"\x00" in content or content.endswith(b"\x1a"):
            content = unicode_text(content, path).encode()
        top_end = max(content.rfind(mark, 0, _TOP_BYTES) for mark in (b"\n", b"\r")) + 1
        top = table_in(content[:top_end] or content, path, is_header, expected, is_series)
        if is_series(top.keys) and (large := _parsed_by_pandas(content, top)):
            return large
    table = table_in(content, path, is_header, expected, is_series)
    return Columns.of(table) if is_series(table.keys) else table


def _numeric_columns(top: Table) -> list[int]:
    """Those of measured values. Whole numbers may be counts or codes, so they stay text."""
    numeric = []
    for column, cells in enumerate(zip(*top.rows[-_SAMPLED_ROWS:], strict=True)):
        if any(decimal_marks(cells)):
            numeric.append(column)
    return numeric


def _mark_of(top: Table, columns: list[int]) -> str:
    return top.decimal_mark(row[column] for row in top.rows for column in columns)


def _parsed_by_pandas(content: bytes, top: Table) -> Columns | None:
    """None if it cannot, and then the slow reader finds the cause."""
    import pandas as pd

    numeric = _numeric_columns(top)
    mark = _mark_of(top, numeric)
    if mark == top.separator:
        return None
    width = len(top.headings)
    first_number = top.row_numbers[0]
    pieces: list[list[Column]] = [[] for _ in range(width)]
    try:
        with pd.read_csv(
            io.BytesIO(content),
            sep=top.separator,
            decimal=mark,
            skiprows=first_number - 1,
            header=None,
            names=range(width),
            usecols=range(width),
            index_col=False,
            dtype={column: object for column in range(width) if column not in numeric},
            keep_default_na=False,
            na_values={column: ["", "NaN", "nan"] for column in numeric},
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
            chunksize=max(_CHUNK_CELLS // width, 1),
        ) as chunks:
            for chunk in chunks:
                for column in range(width):
                    cells = chunk[column].to_numpy()
                    piece = _as_numbers(cells, mark) if column in numeric else _as_texts(cells)
                    pieces[column].append(piece)
    except pd.errors.ParserError as error:
        if "out of memory" in str(error):
            raise MemoryError from error
        return None
    columns = [_joined(pieces.pop(0)) for _ in range(width)]
    whole = Columns(top, columns, first_number + np.arange(len(columns[0].codes)))
    return _without_other_rows(whole)


def _as_texts(cells: Any) -> Column:
    import pandas as pd

    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    texts = [text if isinstance(text, str) else "" for text in distinct.tolist()]
    joined = "\n".join([*texts, ""])
    if not joined.isascii() or any(mark in joined for mark in ("'", '"', "\t", " \n")):
        texts = [trim(text) for text in texts]
    return Column(texts, codes.astype(np.int32))


def _as_numbers(cells: Any, mark: str) -> Column:
    import pandas as pd

    if cells.dtype.kind in "fi":
        parsed = cells.astype(float)
        is_odd = abs(parsed) >= LARGEST
    else:
        texts = pd.Series(cells).astype(str)
        if mark == ",":  # a point is then for `to_number` to judge
            texts = texts.str.replace(".", "?").str.replace(",", ".")
        parsed = pd.to_numeric(texts, errors="coerce").to_numpy(float, copy=True)
        is_odd = ~(abs(parsed) < LARGEST) & ~pd.isna(cells)
    if not is_odd.any():
        return Column([], _no_codes(len(cells)), parsed)
    odd = _as_texts(cells[is_odd].astype(str).astype(object))
    codes = np.full(len(cells), -1, np.int32)
    codes[is_odd] = odd.codes
    return Column(odd.texts, codes, parsed)


def _no_codes(count: int) -> Ints:
    return np.broadcast_to(np.int32(-1), count)


def _joined(pieces: list[Column]) -> Column:
    numbers = [piece.parsed for piece in pieces if piece.parsed is not None]
    parsed = np.concatenate(numbers) if numbers else None
    texts: list[str] = []
    if parsed is not None and not any(piece.texts for piece in pieces):
        return Column(texts, _no_codes(len(parsed)), parsed)
    codes = []
    for piece in pieces:
        codes.append(np.where(piece.codes < 0, piece.codes, piece.codes + len(texts)))
        texts += piece.texts
    return Column(texts, np.concatenate(codes), parsed)


def _without_other_rows(table: Columns) -> Columns:
    """Leave out empty rows, comments and repeats of the header, as `read_table` does."""
    first = table.columns[0]
    heading = table.top.headings[0]
    is_doubtful = first.where(re.compile(rf"#|$|{re.escape(heading)}$").match)
    if first.parsed is not None:
        is_doubtful |= (first.codes < 0) & np.isnan(first.parsed)
    is_kept = np.ones(len(table), bool)
    for row in np.flatnonzero(is_doubtful).tolist():
        cells = [column.text(row) for column in table.columns]
        is_blank = all(cell.lower() in MISSING for cell in cells[1:])
        is_kept[row] = not is_blank and cells != table.top.headings
    return table if is_kept.all() else table.at(np.flatnonzero(is_kept))
