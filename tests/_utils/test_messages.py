import ast
import pickle
import re
from pathlib import Path

import pytest

import mne_mrcp
from mne_mrcp._utils import OptionError, marked, option, spell, warn

FLAGS = {"reject": "--reject"}


def test_each_front_end_spells_the_option_and_leaves_other_words():
    error = OptionError(f"Channel 'reject' is noisy. Raise {option('reject')}.")
    quoted = pickle.loads(pickle.dumps(OptionError(f"Run 2: {marked(error)}")))
    assert str(quoted) == "Run 2: Channel 'reject' is noisy. Raise reject."
    assert spell(quoted, FLAGS) == "Run 2: Channel 'reject' is noisy. Raise --reject."
    assert spell(OSError(2, "gone"), FLAGS) == "[Errno 2] gone"


def test_a_warning_carries_its_option():
    with pytest.warns(RuntimeWarning, match=r"^Raise reject\.$") as caught:
        warn(f"Raise {option('reject')}.")
    assert spell(caught[0].message, FLAGS) == "Raise --reject."


def test_the_library_names_no_flag_and_leaks_no_mark():
    root = Path(mne_mrcp.__file__).parent
    for path in set(root.rglob("*.py")) - set(root.glob("commands/**/*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Raise):
                code = ast.unparse(node)
                assert not re.search(r"[ ('\"]--[a-z]", code), path
                if re.search(r"\b(option|marked)\(", code):
                    assert re.search(
                        r"(Option|NoRing|TooFew\w*|Collinearity|MixedReference)Error\(|Message\(",
                        code,
                    ), (
                        path,
                        code,
                    )
