"""The text of a table, whatever its encoding, and from a spreadsheet too."""

import codecs
import csv
import io
import warnings
import zipfile
from pathlib import Path
from typing import TextIO

from mne_mrcp._utils import listing, require

ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MAX_UNPACKED = 500_000_000  # bytes of XML in a workbook
_HEAD = 1_000_000  # bytes that tell the encoding of a long file
_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")


def decode_text(content: bytes, path: Path) -> str:
    """Decode UTF-8, UTF-16 or Windows text, and make all line ends LF."""
    text = content.decode(_encoding(content, path, whole=True))
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _encoding(content: bytes, path: Path, *, whole: bool) -> str:
    if content.startswith((ZIP, _OLD_OFFICE)):
        raise ValueError(f"{path} is a spreadsheet or an archive. Save it as CSV.")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in content[:2]:
        encodings = ["utf-16-be" if content[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            text = codecs.getincrementaldecoder(encoding)().decode(content, whole)
        except UnicodeError:
            continue
        if "\0" not in text:
            return encoding
    raise ValueError(f"{path} is damaged, or is not text. Save it as UTF-8.")


def table_text(path: Path) -> str:
    """Give the whole of a text file, or a workbook's table with tabs between cells."""
    content = path.read_bytes()
    return _sheet_text(path) if content.startswith(ZIP) else decode_text(content, path)


def open_text(path: Path) -> TextIO:
    """Open a table that may be too long to hold as text."""
    with path.open("rb") as file:
        head = file.read(_HEAD)
    if head.startswith(ZIP):
        return io.StringIO(_sheet_text(path))
    return path.open(encoding=_encoding(head, path, whole=False), errors="replace")


def _sheet_text(path: Path) -> str:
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
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(sheets[titles[0]] if titles else [])
    return text.getvalue()


def is_table(path: Path) -> bool:
    """Tell by its name a text table or a spreadsheet from a recorder's own file."""
    return path.suffix.lower() in _SUFFIXES
