import argparse
import inspect
import re

import numpy as np
import pytest

from mne_mrcp import fit_mrcp
from mne_mrcp._utils import NonNegative, Options, Voltage, field, spell
from mne_mrcp.commands._flags import add_flags, given
from mne_mrcp.labeling import assess_premovement
from mne_mrcp.labeling._internal import FitOptions, PremovementOptions
from mne_mrcp.measures import back_average
from mne_mrcp.measures._internal import BackAverageOptions
from mne_mrcp.preprocessing import prepare_trials
from mne_mrcp.preprocessing._internal import TrialRecipe


@pytest.mark.parametrize(
    ("function", "model", "elsewhere"),
    [
        (prepare_trials, TrialRecipe, {"denoise"}),
        (fit_mrcp, FitOptions, set()),
        (assess_premovement, PremovementOptions, set()),
        (back_average, BackAverageOptions, {"tmin"}),
    ],
)
def test_a_signature_and_its_help_show_every_option(function, model, elsewhere):
    parameters = inspect.signature(function).parameters
    shown = {name: parameters[name].default for name in {*model.specs()} - elsewhere}
    assert model(**shown) == model()
    for name in parameters.keys() - {"options"}:
        assert re.search(rf"^ *{name} : \S", function.__doc__, re.M), name


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"min_gap": -1}, ValueError, "min_gap must be at least 0, not -1"),
        ({"min_gap": "1"}, TypeError, "min_gap must be a number"),
        ({"min_gap": True}, TypeError, "min_gap must be a number"),
        ({"tmin": np.nan}, ValueError, "tmin must be finite"),
        ({"reject": 125}, ValueError, "reject must be below 0.1"),
        ({"overlap": "yes"}, ValueError, "one of 'auto', 'regress', none"),
        ({"neighbors": "Cz"}, ValueError, "a list of names, or 'auto'"),
        ({"ica": "no"}, TypeError, "True or False"),
        ({"bads": [1]}, TypeError, "a name or a list of names"),
        ({"baseline": (0, -1)}, ValueError, "from early to late"),
        ({"baseline": 3}, TypeError, "a pair"),
        ({"emg": "TA", "events": "go"}, ValueError, "one source"),
        ({"mingap": 1}, TypeError, "no option 'mingap'"),
    ],
)
def test_a_bad_option_gets_one_plain_error(options, error, message):
    with pytest.raises(error, match=message) as caught:
        TrialRecipe(**options)
    assert type(caught.value).__module__.split(".")[0] in ("builtins", "mne_mrcp")


def test_numpy_values_become_pythons():
    recipe = TrialRecipe(
        tmin=np.int64(-2), ica=np.True_, bads=np.array(["C3"]), baseline=np.r_[-2, -1]
    )
    assert recipe == TrialRecipe(tmin=-2.0, ica=True, bads="C3", baseline=(-2, -1))


def test_a_new_field_has_its_flag_unit_and_check():
    class Extra(Options):
        """Extras."""

        max_step: Voltage | None = field(2e-5, "The largest step.", unit="V")
        hold: NonNegative = field(1.0, "How long.", unit="s")

    parser = argparse.ArgumentParser()
    add_flags(parser, Extra)
    assert "By default 20.0." in " ".join(parser.format_help().split())
    for line, step in [("", 2e-5), ("--max-step 50", 5e-5), ("--max-step None", None)]:
        found = Extra(**given(parser.parse_args(line.split()), Extra))
        assert found.max_step == pytest.approx(step)
    args = parser.parse_args(["--hold", "-1"])
    with pytest.raises(ValueError) as caught:
        Extra(**given(args, Extra))
    assert spell(caught.value, args.spelling).startswith("--hold must be at least 0")
