import re
from datetime import UTC, datetime

import pandas as pd
from matplotlib.text import Text

from mne_mrcp.commands import _backaverage, main
from mne_mrcp.simulation import simulate_jerks


def test_the_command_writes_one_page_for_the_record(tmp_path, capsys, monkeypatch):
    raw = simulate_jerks("cortical", n_jerks=24)[0]
    raw.set_meas_date(datetime(2020, 3, 4, 10, 30, tzinfo=UTC))
    raw.apply_function(lambda x: 0 * x, "P3")
    file, out, pages = tmp_path / "$Surname$_raw.fif", tmp_path / "out", []
    raw.save(file)

    def save_pdf(fig, *args, save=_backaverage.save_pdf, **options):
        pages.append(" ".join(text.get_text() for text in fig.findobj(Text)))
        save(fig, *args, **options)

    monkeypatch.setattr(_backaverage, "save_pdf", save_pdf)
    command = ["backaverage", str(file), "--emg", "FCR", "--out", str(out)]
    assert main(command) == 0
    printed = capsys.readouterr()
    for text in (printed.out, pages[0]):
        for part in ("spike: present", "no diagnosis", "2020-03-04 10:30", "500 Hz"):
            assert part in text
    assert "P3 (flat)" in printed.err
    assert all(line in pages[0] for line in printed.err.splitlines())
    assert "Surname" not in pages[0]
    table = pd.read_csv(out / "backaverage.tsv", sep="\t")
    assert table.channel.tolist() == ["C3", "Cz", "C4"]
    assert (table.spike_verdict == "present").all()
    assert pd.read_csv(out / "muscles.tsv", sep="\t").muscle[0] == "Biceps"
    assert (
        len(re.findall(rb"/Type /Page\b", (out / "backaverage.pdf").read_bytes())) == 1
    )

    assert main(command) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert main([*command[:4], "--channel", "Cz", "--bads", "Cz"]) == 1
    assert "is bad" in capsys.readouterr().err
    assert (
        main([*command, "--overwrite", "--patient", "No. 17", "--muscles", "TA"]) == 0
    )
    assert "No. 17" in pages[1]
    assert "Biceps" not in pages[1]
