import errno
import os
from pathlib import Path

import pytest

from mne_mrcp.io._internal import all_or_none, atomic_write, write_text


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "a.txt"
    write_text(path, "old", overwrite=False)
    with (
        pytest.raises(KeyboardInterrupt),
        atomic_write(path, overwrite=True) as partial,
    ):
        partial.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_file_that_appears_meanwhile_is_not_replaced(tmp_path):
    path = tmp_path / "new" / "a.txt"
    with pytest.raises(FileExistsError), atomic_write(path, overwrite=False) as partial:
        partial.write_text("mine")
        path.write_text("theirs")
    assert path.read_text() == "theirs"


@pytest.mark.parametrize("failing", range(1, 7))
def test_files_are_replaced_all_together_or_not_at_all(failing, tmp_path, monkeypatch):
    for name in "ac":
        (tmp_path / name).write_text("old")
    calls = []

    def sometimes(real):
        def call(*args):
            calls.append(real)
            if len(calls) == failing:
                raise OSError(errno.ENOSPC, "No space left on device")
            return real(*args)

        return call

    def write():
        with all_or_none():
            for name in "abc":
                write_text(tmp_path / name, "new", overwrite=True)

    def contents():
        return {path.name: path.read_text() for path in tmp_path.iterdir()}

    monkeypatch.setattr(os, "fsync", sometimes(os.fsync))  # the first three calls
    monkeypatch.setattr(Path, "replace", sometimes(Path.replace))
    with pytest.raises(OSError, match="No space") as caught:
        write()
    assert str(tmp_path / "abc"[(failing - 1) % 3]) in str(caught.value)
    assert contents() == {"a": "old", "c": "old"}
    write()
    assert contents() == dict.fromkeys("abc", "new")
