"""The one reader and the one writer of tables with named columns."""

import csv
import io
import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mne_mrcp._utils import Array, listing
from mne_mrcp.io._files import PathLike, check_readable, decode_text
from mne_mrcp.io._storage import write_text
from mne_mrcp.io.tables._cells import (
    MISSING,
    has_ambiguous_commas,
    heading_key,
    is_number,
    split_heading,
    to_float,
)
from mne_mrcp.io.tables._header import (
    agreed_unit,
    find_named_header,
    join_units,
    uncommented,
)
from mne_mrcp.io.tables._text import (
    DELIMITERS,
    Row,
    detect_delimiter,
    read_workbook,
    split_text,
)

if TYPE_CHECKING:
    import pandas as pd

MAX_BYTES = 100_000_000
MAX_CELLS = 10_000_000
_MAX_TITLE_ROWS = 50
# A spreadsheet runs a cell that starts so, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*\s*[=+@-]")


@dataclass(frozen=True)
class Table:
    """The cells of a table as text, with the line that each row came from."""

    path: Path
    headings: list[str]
    rows: list[list[str]]
    lines: list[int]
    delimiter: str
    #: What ``lines`` counts: "line", or "column" in a table that was transposed.
    counted: str = "line"

    def take(self, rows: list[int]) -> "Table":
        """Give a table of some of the rows."""
        return replace(
            self,
            rows=[self.rows[row] for row in rows],
            lines=[self.lines[row] for row in rows],
        )

    def place(self, row: int) -> str:
        """Say where a row is, for a message."""
        return f"{self.path}, {self.counted} {self.lines[row]}"

    def find(self, *names: str) -> int | None:
        """Give the column of the first of ``names`` that is there, in any spelling."""
        keys = [heading_key(heading) for heading in self.headings]
        for key in map(heading_key, names):
            if keys.count(key) > 1:
                raise ValueError(f"{self.path} has two columns {key!r}. Remove one.")
            if key in keys:
                return keys.index(key)
        return None

    def column(self, *names: str) -> int:
        """Give a column that must be there."""
        index = self.find(*names)
        if index is None:
            raise ValueError(
                f"{self.path} has no column {names[0]!r}. Add it, or rename one of "
                f"{listing(self.headings)}."
            )
        return index

    def name(self, column: int) -> str:
        """Give a heading without its unit."""
        return split_heading(self.headings[column])[0]

    def unit(self, column: int) -> str | None:
        """Give the unit that a heading states, such as ``"ms"`` or ``"uV"``."""
        return split_heading(self.headings[column])[1]

    def text(self, column: int) -> list[str]:
        """Give a column as text, with ``n/a`` as an empty string."""
        return ["" if r[column].lower() == "n/a" else r[column] for r in self.rows]

    def has_numbers(self, column: int) -> bool:
        """Tell a column of measurements from one of remarks."""
        return any(is_number(row[column]) for row in self.rows)

    def numbers(self, column: int, *, allow_missing: bool = False) -> Array:
        """Give a column as floats. Missing values, where allowed, are NaN."""
        values = np.full(len(self.rows), np.nan)
        for index, row in enumerate(self.rows):
            cell = row[column]
            if allow_missing and cell.lower() in MISSING:
                continue
            problem = "is not a finite number. Correct or remove it"
            if is_number(cell):
                if "," in cell and self._comma_problem:
                    problem = self._comma_problem
                else:
                    values[index] = to_float(cell)
            if not math.isfinite(values[index]):
                raise ValueError(
                    f"{self.place(index)}: {row[column][:40]!r} in "
                    f"column {self.headings[column][:40]!r} {problem}."
                )
        return values

    @cached_property
    def _comma_problem(self) -> str | None:
        """Say why commas in numbers cannot be taken as decimal marks."""
        cure = "Save the table with decimal points and no thousands separators"
        numbers = [cell for row in self.rows for cell in row if is_number(cell)]
        if any("." in cell for cell in numbers):
            return f"has a comma, but other numbers have a point. {cure}"
        if has_ambiguous_commas(numbers, self.delimiter):
            return f"has a comma that may mark decimals or thousands. {cure}"
        return None


def read_table(
    fname: PathLike, expect: Sequence[str], *, allow_bare: bool = False
) -> Table:
    """Read a table, however it was saved.

    Its header is the first row that has one of the names in ``expect``. With
    ``allow_bare``, numbers with no header are accepted: the first column is then
    called ``expect[0]``.
    """
    return make_table(*read_rows(fname, expect), expect, allow_bare=allow_bare)


def read_rows(
    fname: PathLike, expect: Sequence[str], *, quoted: bool = True
) -> tuple[Path, list[Row], str]:
    """Give a table's path, its rows that are not empty, and its delimiter.

    With ``quoted=False``, a quote in a text file is part of its cell, as an apostrophe.
    """
    path = check_readable(fname, max_bytes=MAX_BYTES)
    if (sheet := read_workbook(path)) is not None:
        rows, delimiter = list(enumerate(sheet, 1)), "\t"
    else:
        text = decode_text(path.read_bytes(), path)
        text = text if quoted else text.replace('"', "'")
        _check_size(path, max(map(text.count, DELIMITERS)) + text.count("\n"))
        lines = islice(filter(str.strip, io.StringIO(text)), _MAX_TITLE_ROWS)
        delimiter = detect_delimiter(list(lines), expect)
        rows = split_text(text, delimiter, path)
    return path, [(n, _cleaned(cells)) for n, cells in rows if any(cells)], delimiter


def _check_size(path: Path, n_cells: int) -> None:
    if n_cells > MAX_CELLS:
        raise ValueError(f"{path} has more than the limit of {MAX_CELLS:,} cells.")


def _cleaned(cells: list[str]) -> list[str]:
    """Drop the empty cells at a row's end, and the apostrophe before a formula."""
    while not cells[-1]:
        cells.pop()
    return [c[1:] if c[:1] == "'" and _FORMULA.match(c) else c for c in cells]


def make_table(
    path: Path,
    rows: list[Row],
    delimiter: str,
    expect: Sequence[str],
    *,
    allow_bare: bool = False,
) -> Table:
    """Find the header and the body in a file's rows; see ``read_table``."""
    head = [cells for _, cells in rows[:_MAX_TITLE_ROWS]]
    if (index := find_named_header(head, expect)) is not None:
        headings = head[index]
        # Files that were joined end to end repeat the header.
        rows = [row for row in rows[index + 1 :] if row[1] != headings]
        if delimiter == " " and rows:
            headings = uncommented(headings, len(rows[-1][1]))
        if rows and (with_units := join_units(headings, rows[0][1])):
            headings, rows = with_units, rows[1:]
    elif allow_bare and head and all(is_number(c) for row in head for c in row):
        headings = [expect[0], *(f"column {i}" for i in range(2, len(head[0]) + 1))]
    else:
        raise ValueError(
            f"{path} has no header row with a column {expect[0]!r}. Add one that "
            "names the columns."
        )
    _check_size(path, len(headings) * len(rows))
    for line, cells in rows:
        # Between spaces, an empty cell or a heading of two words shifts the columns.
        if len(cells) > len(headings) or (
            delimiter == " " and len(cells) < len(headings)
        ):
            raise ValueError(
                f"{path}, line {line}: {len(cells)} cells, but the header has "
                f"{len(headings)}. Look for a stray or missing delimiter, or a decimal "
                "comma."
            )
        cells.extend([""] * (len(headings) - len(cells)))
    return Table(path, headings, [r[1] for r in rows], [r[0] for r in rows], delimiter)


def choose_unit(
    table: Table, column: int, name: str, given: str | None, units: Collection[str]
) -> str | None:
    """Give the unit that a column's heading or the option ``name`` states."""
    heading, stated = table.headings[column], table.unit(column)
    return agreed_unit(table.path, heading, stated, name, given, units)


def table_cell(value: object) -> str:
    """Give a value as the text of a cell that no spreadsheet will run."""
    if isinstance(value, str):
        return "'" + value if _FORMULA.match(value) else value or "n/a"
    return f"{value:.10g}" if isinstance(value, float | np.floating) else str(value)


def write_table(fname: PathLike, frame: "pd.DataFrame", *, overwrite: bool) -> None:
    """Write a BIDS-style TSV atomically, with text that no spreadsheet will run."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter="\t", lineterminator="\n")
    writer.writerow(table_cell(str(name)) for name in frame.columns)
    for row in frame.astype(object).where(frame.notna(), "").itertuples(index=False):
        writer.writerow(map(table_cell, row))
    write_text(fname, buffer.getvalue(), overwrite=overwrite)
