import pytest

from mne_mrcp.io._files import atomic_write, write_text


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
