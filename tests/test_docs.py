"""The manual's code runs, and its API pages list just the public names."""

import doctest
import importlib.util
import re
import shlex
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import mne_mrcp

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "doc" / "guide").glob("*.rst"))]
PACKAGES = [path.parent.name for path in (ROOT / "mne_mrcp").glob("[!_]*/__init__.pyi")]
BLOCK = re.compile(
    r"^```(python|console)\n((?s:.*?))^```"
    r"|^\.\. code-block:: (python|console)\n((?:\n| {3}.*\n)+)",
    re.M,
)


def script_of(page):
    """Join a page's Python, and its ``$ mne-mrcp`` lines, into one program."""
    steps = []
    for groups in BLOCK.findall(page.read_text("utf-8")):
        language, code = groups[:2] if groups[0] else groups[2:]
        if language == "python":
            steps.append(textwrap.dedent(code))
            continue
        for line in re.findall(r"\$ mne-mrcp (.*)", code.replace("\\\n", "")):
            arguments = shlex.split(line, comments=True)
            steps.append(f"assert _main({arguments!r}) == 0, {line!r}")
    return (
        "\n".join(["from mne_mrcp.commands import main as _main", *steps])
        if steps
        else ""
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [*filter(script_of, PAGES)], ids=lambda page: page.name
)
def test_the_code_of_each_page_runs(page, tmp_path, monkeypatch):
    if page.stem == "moabb":
        pytest.importorskip("moabb")
        monkeypatch.setenv("MNE_DATA", str(tmp_path))
    monkeypatch.setenv("MPLBACKEND", "Agg")
    monkeypatch.setenv("PYTHONUTF8", "1")
    command = [sys.executable, "-c", script_of(page)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("package", sorted({*PACKAGES} - {"benchmark"}))
def test_the_examples_in_docstrings_hold(package, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module, runner = (
        importlib.import_module(f"mne_mrcp.{package}"),
        doctest.DocTestRunner(),
    )
    for name in module.__all__:
        for example in doctest.DocTestFinder().find(getattr(module, name), name):
            runner.run(example)
    assert runner.failures == 0


def test_the_links_of_the_readme_open_files():
    targets = re.findall(r"\]\((?!http)([^)#]+)", PAGES[0].read_text("utf-8"))
    assert targets and [t for t in targets if not (ROOT / t).is_file()] == []


def test_the_api_pages_list_every_public_name():
    text = "\n".join(p.read_text("utf-8") for p in (ROOT / "doc" / "api").glob("*.rst"))
    listed = set(re.findall(r"^ {3}(?:\w+\.)*(\w+)$", text, re.M))
    public = set(mne_mrcp.__all__) - {*PACKAGES, "__version__"}
    for package in PACKAGES:
        module = importlib.import_module(f"mne_mrcp.{package}")
        if package != "benchmark" or importlib.util.find_spec("moabb"):
            assert all(getattr(module, name).__doc__ for name in module.__all__)
        public |= set(module.__all__)
    assert listed == public


def test_the_citation_has_the_current_version():
    assert f"\nversion: {mne_mrcp.__version__}\n" in (ROOT / "CITATION.cff").read_text()
