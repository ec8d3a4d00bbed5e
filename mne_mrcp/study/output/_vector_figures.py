"""The folder ``figures``: each figure of the report as a PDF file."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from mne_mrcp.io._internal import atomic_write, discard
from mne_mrcp.viz._internal import PDF_CREATOR, as_pdf, as_png

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURES = "figures"


class FigureFolder:
    """Writes the figures of one report. A file that is not ours is never replaced."""

    def __init__(self, study: Path) -> None:
        self.path = study / FIGURES
        self._current: set[Path] = set()

    def add(self, fig: "Figure", *names: str) -> bytes:
        """Write a figure, and give it as a PNG."""
        png = as_png(fig)
        fig.set_layout_engine("none")  # which the PNG has settled
        self.store(as_pdf(fig, "", true_type=True), *names)
        return png

    def store(self, pdf: bytes, *names: str) -> None:
        """Write a figure that ``as_pdf`` has made."""
        path = self._claim(names)
        if path.exists() and not _has(path, "Creator", PDF_CREATOR):
            raise FileExistsError(
                f"The study would replace {path}, which it did not write. Rename or "
                "move that file."
            )
        with atomic_write(path, overwrite=True) as partial:
            partial.write_bytes(pdf)
        self._current.add(path)

    def keeps(self, *names: str, stamp: str) -> bool:
        """Keep a figure, if it is there already with this stamp of its content."""
        path = self._claim(names)
        if is_current := path.is_file() and _has(path, "Subject", stamp):
            self._current.add(path)
        return is_current

    def discard_others(self) -> None:
        """Remove our figures that no longer apply, lest they pass for today's."""
        for path in self.path.glob("[!.]*.pdf"):
            if path not in self._current and _has(path, "Creator", PDF_CREATOR):
                discard(path)

    def _claim(self, names: tuple[str, ...]) -> Path:
        """Give a file's name that is safe anywhere, and that no other figure has."""
        words = re.findall("[a-z0-9]+", " ".join(names).lower())
        stem, number = "_".join(words)[:120], 1
        path = self.path / f"{stem}.pdf"
        while path in self._current:
            path = self.path / f"{stem}_{(number := number + 1)}.pdf"
        return path


def _has(path: Path, key: str, value: str) -> bool:
    return f"/{key} ({value})".encode() in path.read_bytes()
