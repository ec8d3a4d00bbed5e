import numpy as np
import pytest
from matplotlib.backend_bases import KeyEvent
from matplotlib.text import Text
from sklearn.metrics import cohen_kappa_score

from mne_mrcp.commands import main
from mne_mrcp.labeling import ManualLabels
from mne_mrcp.labeling._manual import write_manual_labels
from mne_mrcp.study import read_study
from mne_mrcp.study._review import review_pages
from mne_mrcp.study.analyses._reviewers import reviewer_path


def test_a_blind_review_shows_nobody_and_no_result(run, files, monkeypatch, capsys):
    study, seen = run(files), []

    def accept_all(fig, show):
        for _ in study.fits:
            seen.extend(text.get_text() for text in fig.findobj(Text))
            KeyEvent("key_press_event", fig.canvas, "a")._process()

    monkeypatch.setattr("mne_mrcp.viz.review._window.check_backend", lambda what: None)
    monkeypatch.setattr("mne_mrcp.viz.review._window.finish", accept_all)
    monkeypatch.setattr("mne_mrcp.study._review.write_report", lambda *_: None)
    order = [
        page.title
        for page in review_pages(study, only_flagged=False, blind=True, reviewer=None)
    ]
    assert order != sorted(order) and order != [", ".join(key) for key in study.fits]
    assert main(["review", str(study.path), "--blind", "--reviewer", "AB"]) == 0
    assert not any(
        word in text
        for text in seen
        for word in ("01,", "sub-", ", pre", "post,", "Cz")
    )
    assert "Holm" not in capsys.readouterr().out and "6 of 6: Blind review" in seen
    assert len([*study.path.rglob("*_reviewer-ab.tsv")]) == 6
    assert read_study(study.path).features.equals(study.features)
    assert main(["review", str(study.path), "--blind"]) == 0
    assert "blind to participant, group and session." in read_study(study.path).methods
    assert (study.path / "reviewer_agreement.tsv").exists()
    assert main(["review", str(study.path), "--reviewer", "../x"]) == 1


def test_the_agreement_of_two_reviewers(run, files):
    study = run(files)
    kept = {None: [1, 1, 1, 1, 0, 0], "b": [1, 1, 1, 0, 0, 0]}
    for name, decisions in kept.items():
        for index, item in enumerate(study._analysis.recordings):
            labels = ManualLabels(
                bp1_onset=-2 + 0.1 * index * (1 + bool(name)),
                bp2_onset=-0.5,
                pn_time=0,
                decision=("rejected", "accepted")[decisions[index]],
            )
            write_manual_labels(
                path := reviewer_path(study.path / item.key.fit_path, name), labels
            )
    again = read_study(study.path)
    rows = again.reviewer_agreement.set_index("feature")
    assert rows.loc["decision", "kappa"] == pytest.approx(
        cohen_kappa_score(*kept.values())
    )
    assert rows.loc["bp1_onset", ["n", "bias", "rmse"]].tolist() == pytest.approx(
        [3, 0.1, np.sqrt(0.05 / 3)]
    )
    assert again.features["used_value"][8] == pytest.approx(-1.9)
    path.write_text("spoilt")
    assert path.name in read_study(study.path).errors[0]
