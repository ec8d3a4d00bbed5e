"""Steps of many channels at once: those found in real EEG, and those planted in it."""

import mne
import numpy as np
from _common import data_dir

from mne_mrcp.datasets import load_dorsiflexion
from mne_mrcp.io import read_recording
from mne_mrcp.io._internal import find_steps

SIZES = (50, 100, 200, 1000)  # µV: the SD of the channels' new offsets
N_PLANTED = 10


def recordings():
    """Yield each set's name with each of its uncleaned recordings."""
    yield "dorsiflexion", load_dorsiflexion()
    for path in sorted((data_dir() / "eegmmidb").rglob("*.edf")):
        yield path.stem, read_recording(path).load_data()


def main():
    """Print the false steps, and the share of the planted ones that is found."""
    mne.set_log_level("error")
    rng = np.random.default_rng(0)
    for name, raw in recordings():
        raw.pick("eeg")
        picks = range(len(raw.ch_names))
        false = np.array(find_steps(raw, picks)) / raw.info["sfreq"]
        places = np.linspace(0, raw.n_times, N_PLANTED + 2)[1:-1].astype(int)
        hits = []
        for size in SIZES:
            data = raw.get_data()
            for place in places:
                data[:, place:] += rng.normal(0, size * 1e-6, (len(data), 1))
            found = find_steps(mne.io.RawArray(data, raw.info), picks)
            hits.append(f"{size} µV {np.isin(places, found).sum()}/{N_PLANTED}")
        print(f"{name}, {raw.times[-1]:.0f} s: false at {false}; {', '.join(hits)}")


if __name__ == "__main__":
    main()
