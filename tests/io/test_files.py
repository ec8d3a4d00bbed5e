from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mne_mrcp.io import _files
from mne_mrcp.io._files import decode_text, open_text


@given(
    st.text("a1 ,\néµ×°²–€ÃÂ李Иα👍", max_size=8),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]),
)
def test_short_unicode_text_is_never_taken_for_another_encoding(text, encoding):
    assert decode_text(f"x{text}".encode(encoding), Path("a")) == f"x{text}"


@pytest.mark.parametrize("text", ["Cz (µV)\n", "±É\n", "°±²", "“left” – 5€"])
def test_windows_text(text):
    assert decode_text(text.encode("cp1252"), Path("a")) == text


@pytest.mark.parametrize("content", [b"time\0,Cz\n", b"time\x81\n"])
def test_what_is_not_text(content):
    with pytest.raises(ValueError, match="not text"):
        decode_text(content, Path("a"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("head", range(10, 20, 2))
def test_a_long_file_whose_head_ends_inside_a_character(
    encoding, head, tmp_path, monkeypatch
):
    monkeypatch.setattr(_files, "_HEAD_BYTES", head)
    (path := tmp_path / "a.csv").write_text("−1\n" * 20, encoding)
    with open_text(path) as file:
        assert file.read() == "−1\n" * 20
