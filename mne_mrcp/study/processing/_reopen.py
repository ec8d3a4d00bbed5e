"""Open a recording for a review, and refit it there by the worker's own steps."""

from collections.abc import Sequence
from pathlib import Path

from mne_mrcp._utils import Array, spell
from mne_mrcp.labeling._internal import fit_waveform
from mne_mrcp.preprocessing import TrialRecord
from mne_mrcp.preprocessing._internal import Corrections
from mne_mrcp.study.design._profiles import Profile
from mne_mrcp.study.design._recordings import RunFile
from mne_mrcp.study.processing._trials import RunFacts, cut_trials, open_run, recipe_for
from mne_mrcp.study.processing._worker import pooled_waveform
from mne_mrcp.study.settings._file import SPELLING
from mne_mrcp.study.settings._models import StudySettings
from mne_mrcp.viz._internal import Average, Opened, Run


def reopen(
    files: Sequence[RunFile], profile: Profile, settings: StudySettings, base: Path
) -> Opened:
    """Give the runs that have onsets, and what averages them."""
    runs, setups, errors = [], [], []
    for file in files:
        try:
            raw, setup = open_run(file, profile.center, settings.trials)
            assert file.path is not None
            run = Run(file.path, raw, recipe_for(file, profile, settings, base))
            _ = run.movements
        except (ValueError, OSError) as error:
            errors.append(spell(error, SPELLING))
        else:
            runs.append(run)
            setups.append(setup)
    if not runs:
        raise ValueError(errors[0])
    # A bootstrap would take too long, and changes no landmark.
    options = settings.labels.fit_options().replace(n_boot=0)
    last: dict[int, tuple[Corrections, dict[str, Array], RunFacts]] = {}

    def average(runs: Sequence[Run]) -> Average:
        parts, errors = [], []
        for index, run in enumerate(runs):
            if index not in last or last[index][0] != run.recipe.corrections:
                last.pop(index, None)
                run.record, facts = TrialRecord(), setups[index].copy()
                try:
                    _, arrays = cut_trials(run.raw, run.recipe, run.record, facts)
                except ValueError as error:
                    errors.append(spell(error, SPELLING))
                    run.leave_out()
                    continue
                last[index] = run.recipe.corrections, arrays, facts
            parts.append(last[index][1:])
        if not parts:
            raise ValueError(errors[0])
        wave = pooled_waveform(parts, profile.center, settings)
        fit, _ = fit_waveform(wave, options)
        assert wave.trials is not None
        notes = [
            f"{flag}: {spell(text, SPELLING)}" for flag, text in fit.advice.items()
        ]
        return Average(wave.times, wave.trials, fit, notes)

    return runs, average
