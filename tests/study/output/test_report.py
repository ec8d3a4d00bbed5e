import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import pandas as pd
import pytest

NASTY = ['<b id="x">x</b>', "=1+1", "<script>document.title='broken'</script>"]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def study(run, files):
    table = pd.read_csv(files, sep="\t", dtype=str)
    table["participant"] = [name for name in NASTY for _ in range(2)]
    table["session"] = [r"1 $\x$ <b>", "2 _後"] * 3
    table["condition"] = "../<b>{{ 7 * 7 }}"
    table.loc[5, "file"] = "<b>absent.fif"
    table.to_csv(files, sep="\t", index=False)
    sections = {"cleaning": {"bads": NASTY[0]}, "epochs": {"h_freq": 4.5}}
    with pytest.warns(RuntimeWarning, match="do not tell their order"):
        return run(files, report=True, **sections)


def check(page):
    assert all(name in page.text for name in NASTY) and "{{ 7 * 7 }}" in page.text
    assert "b" not in [tag for tag, _ in page.tags]
    for tag, attrs in page.tags:
        source = attrs.get("src") or (attrs.get("href") if tag == "link" else None)
        assert source is None or source.startswith("data:")
    figures = [
        attrs["alt"] for tag, attrs in page.tags if attrs.get("class") == "img-fluid"
    ]
    assert sum(alt.startswith("The labelled") for alt in figures) == 5
    assert {"Grand averages", "Bland-Altman plots"} < set(figures)


def test_the_report_is_whole_offline_and_keeps_text_as_text(study):
    html = (study.path / "report.html").read_text(encoding="utf-8")
    page = Page(html)
    check(page)
    assert NASTY[2] not in html and not re.search(r"url\(['\"]?(http|//)", html)
    assert page.text.index("Not labelled.") < page.text.index("In the statistics.")
    assert study.methods in page.text
    for words in (
        "low-pass filtered at 4.5 Hz",
        "segmented regression",
        "One recording could not be",
    ):
        assert words in study.methods
    assert "ICA" not in study.methods and "bootstrap" not in study.methods
    assert "\n'=1+1\t" in (study.path / "features.tsv").read_text(encoding="utf-8")
    assert all(
        study.path in path.parents for path in study.path.parent.rglob("*_fit.*")
    )


@pytest.mark.slow
def test_in_a_browser(study, tmp_path):
    browser = shutil.which("chromium") or pytest.skip("needs Chromium")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--disable-sync", f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    address = (study.path / "report.html").as_uri()
    done = subprocess.run([browser, *flags, address], capture_output=True, timeout=120)
    html = done.stdout.decode()
    check(Page(html))
    assert "<title>MRCP study</title>" in html


def test_figures_are_vector_files_and_only_ours_are_replaced(run, listed, raw):
    folder = run(listed(raw, raw.copy().crop(9)), report=True).path / "figures"
    page = Page(folder.with_name("report.html").read_text(encoding="utf-8"))
    shown = [tag for tag, attrs in page.tags if attrs.get("class") == "img-fluid"]
    assert len(list(folder.iterdir())) == len(shown)
    content = (folder / "grand_average_labelled.pdf").read_bytes()
    assert content.startswith(b"%PDF") and b"/Image" not in content.replace(
        b"/ImageB /ImageC /ImageI", b""
    )
    (folder / "mine.pdf").write_bytes(b"%PDF")
    run(listed(raw), report=True)
    assert len(list(folder.glob("fit_*"))) == 1 and (folder / "mine.pdf").exists()
    (folder / "flow.pdf").write_bytes(b"%PDF, edited")
    with pytest.raises(FileExistsError, match="flow.pdf, which it did not write"):
        run(listed(raw), report=True)
