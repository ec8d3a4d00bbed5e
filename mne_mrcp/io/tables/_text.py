"""From a text file or a workbook to rows of cells."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path

from mne_mrcp._utils import listing, require
from mne_mrcp.io._files import ZIP_MAGIC
from mne_mrcp.io.tables._cells import NUMBER, is_value
from mne_mrcp.io.tables._header import find_named_header

#: A row's line number and its cells.
Row = tuple[int, list[str]]


_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
# Recorders use these too: with a header file, for binary data, or for the text of BOXY,
# BCI2000 and EyeLink.
_SHARED_SUFFIXES, _HEADERS = (
    (".txt", ".asc", ".dat"),
    (".vhdr", ".vmrk", ".dap", ".lay"),
)
_BINARY = re.compile(rb"[\0-\x08]")
_TEXT_FORMATS = re.compile(rb"BOXY\.EXE|HeaderLen=|^\*\* ")
DELIMITERS = "\t;,| "
_UNIT = re.compile(r"[(\[][^\d\s]+[)\]]")
_SNIFFED_LINES = 20
_MAX_UNPACKED = 500_000_000  # bytes of XML in a workbook


def is_table(path: Path) -> bool:
    """Tell a text table or a spreadsheet from a recorder's own file."""
    suffix = path.suffix.lower()
    if suffix not in _SHARED_SUFFIXES or not path.is_file():
        return suffix in _SUFFIXES
    with path.open("rb") as file:
        start = file.read(1000)
    if suffix != ".txt" and (
        _BINARY.search(start) or any(path.with_suffix(s).exists() for s in _HEADERS)
    ):
        return False
    return not _TEXT_FORMATS.search(start)


def detect_delimiter(lines: Sequence[str], names: Sequence[str] = ()) -> str:
    """Detect the delimiter in a table's first lines. A single column gives a tab.

    Titles, decimal commas and lists in cells all mislead a sniffer. So it sees only
    the last of these lines, and chooses among the delimiters that the header has, if
    that can be told by one of the column ``names``.
    """
    lines = [re.sub(" +", " ", line).strip(" \n") for line in lines if line.strip()]
    lines, candidates = _from_header(lines, names) or (lines, _of_numbers(lines))
    sample = "\n".join(lines[-_SNIFFED_LINES:])
    present = [delimiter for delimiter in candidates if delimiter in sample]
    if len(present) < 2:
        return present[0] if present else "\t"
    from clevercsv import Sniffer

    dialect = Sniffer().detect(sample, present, method="consistency")
    return (dialect and dialect.delimiter) or "\t"


def _from_header(
    lines: list[str], names: Sequence[str]
) -> tuple[list[str], str] | None:
    """Give the lines from the header on, and the delimiters that it may have."""
    if not names:
        return None
    for delimiters in (DELIMITERS.strip(" "), " "):  # a space is the last resort
        rows = [
            re.split(f" ?[{delimiters}] ?", line.replace('"', "")) for line in lines
        ]
        if (start := find_named_header(rows, names)) is not None:
            table = lines[start:]
            candidates = "".join(d for d in delimiters if d in table[0])
            return table, candidates or " " * all(" " in line for line in table)
    return None


def _of_numbers(lines: list[str]) -> str:
    """Give the delimiters that rows of numbers may have, given their decimal commas."""
    last = lines[-_SNIFFED_LINES // 2 :]
    if all(map(is_value, last)):
        # "10,5" is one number, unless the header has a comma too, or there is none.
        text = [line for line in lines if not is_value(line)]
        return "," if not text or "," in text[-1] else ""

    bare = [line.replace('"', "") for line in last]

    def in_most(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in bare) > len(bare)

    # Where numbers have another delimiter between them, commas mark decimals.
    decimal = in_most(rf"[\t;|]|(^| ){NUMBER.pattern}(?<!,) [-−+\d]")
    candidates = DELIMITERS.replace(",", "") if decimal else DELIMITERS
    found = "".join(d for d in candidates if in_most(re.escape(d)))
    return found.strip(" ") or found  # a space is the last resort


def _cells(row: list[str], delimiter: str) -> list[str]:
    """Strip the cells. Between spaces, ``time (ms)`` is one heading."""
    cells: list[str] = []
    for cell in map(str.strip, row):
        if delimiter == " " and cells and cells[-1].isalnum() and _UNIT.fullmatch(cell):
            cells[-1] += f" {cell}"
        else:
            cells.append(cell)
    return cells


def split_line(line: str, delimiter: str) -> list[str]:
    """Split one line, which may be a title with any quotes in it."""
    line = " ".join(line.split()) if delimiter == " " else line
    try:
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return _cells(row, delimiter)


def split_text(text: str, delimiter: str, path: Path) -> list[Row]:
    """Split a whole table, whose quoted cells may span lines."""
    if delimiter != " ":  # padding after a closing quote
        text = re.sub(rf'(?<=[^"{delimiter} ])" +(?=[{delimiter}\n])', '"', text)
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    try:
        return [(reader.line_num, _cells(row, delimiter)) for row in reader]
    except csv.Error as error:
        raise ValueError(f"{path} has a broken quote or cell ({error}).") from None


def read_workbook(path: Path) -> list[list[str]] | None:
    """Give the rows of the one table in a workbook, or None for another kind of file.

    It calls openpyxl, and not ``pandas.read_excel``, which turns ``#DIV/0!`` into a
    missing value, and pads every row out to the farthest stray cell.
    """
    with path.open("rb") as file:
        if file.read(len(ZIP_MAGIC)) != ZIP_MAGIC:
            return None
    openpyxl = require("openpyxl", extra="formats", purpose="Reading a spreadsheet")
    sheets = {}
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(item.file_size for item in archive.infolist()) > _MAX_UNPACKED:
                raise ValueError("it is too large")
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which we do not read
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            for sheet in book.worksheets:
                if sheet.sheet_state == "visible":
                    sheet.reset_dimensions()  # some programs state them wrongly
                    sheets[sheet.title] = list(sheet.iter_rows(values_only=True))
    except Exception as error:  # openpyxl fails in many ways
        raise ValueError(
            f"{path} is a spreadsheet or an archive, but does not open as an .xlsx "
            f"workbook ({error}). Save it as CSV."
        ) from None
    # A sheet of notes has one column, or is empty.
    widths = {
        title: max((sum(cell is not None for cell in row) for row in rows), default=0)
        for title, rows in sheets.items()
    }
    needed = 2 if max(widths.values(), default=0) > 1 else 1
    titles = [title for title, width in widths.items() if width >= needed]
    if len(titles) > 1:
        raise ValueError(
            f"{path} has tables on the sheets {listing(titles)}. Save the one that you "
            "mean as CSV, or as a workbook of its own."
        )
    rows = [
        ["" if cell is None else str(cell).strip() for cell in row]
        for row in (sheets[titles[0]] if titles else [])
    ]
    if needed == 1:  # it may be a CSV file that a spreadsheet failed to split
        lines = ["".join(row) for row in rows]
        delimiter = detect_delimiter(lines)
        return [split_line(line, delimiter) for line in lines]
    return rows
