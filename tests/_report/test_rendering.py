import jinja2
import pandas as pd
import pytest

from mne_mrcp._report import macros, render

MARKUP = '<b id="x">{{ 7 * 7 }}</b>'


def test_a_users_text_stays_text():
    parts = macros("parts.html")
    table = pd.DataFrame({MARKUP: [MARKUP]})
    for html in (
        parts.alerts([MARKUP], "warning"),
        parts.image(b"png", MARKUP),
        parts.text_cells(MARKUP),
        parts.number_cells(MARKUP),
        render("data_frame.html", table=table, note=MARKUP),
    ):
        assert "<b " not in html and "&lt;b id=" in html and "{{ 7 * 7 }}" in html


def test_a_missing_value_is_an_error_and_not_a_blank():
    with pytest.raises(jinja2.UndefinedError, match="note"):
        render("data_frame.html", table=pd.DataFrame())
