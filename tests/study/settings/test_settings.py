import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mne_mrcp.labeling._internal import FitOptions
from mne_mrcp.preprocessing._internal import TrialRecipe
from mne_mrcp.study import write_study_settings
from mne_mrcp.study.settings._file import LAYOUT, as_sections, as_toml, load_settings

TEXT = '[onsets]\nevents = "µ"\n[epochs]\nl_freq = 0.1\nreject_uv = "none"\n'
OPTIONS = [(section, key) for section, keys in LAYOUT.items() for key in keys]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("settings") / "study.toml"


def test_the_written_file_has_every_default_and_is_not_replaced(tmp_path):
    write_study_settings(tmp_path / "s.toml")
    content = tomllib.loads((tmp_path / "s.toml").read_text())
    assert content == {"version": 3} | as_sections(load_settings(None))
    with pytest.raises(FileExistsError):
        write_study_settings(tmp_path / "s.toml")


def test_sample(samples):
    found = as_sections(load_settings(samples / "study_v1" / "code" / "settings.toml"))
    assert found["labels"]["method"] == "bsr" and found["epochs"]["l_freq"] == 0.05


def test_an_earlier_version_and_the_preset_have_the_published_defaults():
    for given_ in ({"version": 2}, {"labels": {"preset": "rashid2019"}}):
        found = as_sections(load_settings(given_ | {"epochs": {"overlap": "regress"}}))
        assert (found["labels"]["method"], found["epochs"]["reject_uv"]) == ("bsr", 125)
        assert not (found["cleaning"]["correct_eyes"] or found["laplacian"]["denoise"])
        assert found["epochs"]["overlap"] == "regress"


@given(st.text(min_size=1).filter(str.strip))
def test_any_name_survives_the_file(path, name):
    wanted = {"onsets": {"events": {name: [name, 7]}}, "laplacian": {"center": name}}
    write_study_settings(path, wanted, overwrite=True)
    assert load_settings(path) == load_settings(wanted)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_as_windows_saves_it(path, encoding):
    path.write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert load_settings(path) == load_settings(tomllib.loads(TEXT))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 4\n[new]", "Upgrade"),
        ("[epoch]", "nearest is 'epochs'"),
        ("[epochs]\nlfreq = 1", "nearest is 'l_freq'"),
        ("emg = 'TA'", r"under \[onsets\]"),
        ("[epochs]\nl_freq = 0,05", "0,05.*decimals"),
        ("[onsets]\nemg = “TA”", "straight quotes"),
        ("[onsets]\nemg = 'TA'\nevents = 'x'", "both emg and events"),
        ("[epochs]\nreject_uv = 125e-6", "reject_uv must be at least 1"),
        ("[epochs]\ntmin = -3000", "tmin must be at least"),
        ("[epochs]\ntmin = -0.5", "no baseline"),
        ("[epochs]\nl_freq = 8", "below h_freq"),
        ("[epochs]\nh_freq = nan", "finite"),
        ("[cleaning]\nica = 'false'", "without quotes"),
        ("[labels]\nbp1_bounds = [-5, -1]", "longer epochs"),
        ("[statistics]\nexclude_flags = ['nopeak']", "no_peak"),
        ("a." * 20_000 + "a = 1", "dots"),
        ("a = " + "[" * 20_000, "not valid TOML"),
        ("#" * 100_001, "over the limit"),
    ],
    ids=range(18),
)
def test_bad_files(path, text, message):
    path.write_text(text, encoding="utf-8")
    with pytest.raises(ValueError, match=message) as caught:
        load_settings(path)
    assert path.name in str(caught.value)


@given(st.integers(0, len(TEXT)), st.integers(0, 5), st.binary(max_size=5))
def test_fuzz_bytes(path, start, length, junk):
    path.write_bytes(TEXT.encode()[:start] + junk + TEXT.encode()[start + length :])
    try:
        found = load_settings(path)
    except ValueError as error:
        assert path.name in str(error)
    else:
        assert load_settings(tomllib.loads(as_toml(found))) == found


_ATOMS = st.booleans() | st.integers() | st.floats() | st.text(max_size=3) | st.dates()


@settings(max_examples=300)
@given(
    st.sampled_from(OPTIONS), _ATOMS | st.lists(_ATOMS | st.lists(_ATOMS), max_size=3)
)
def test_fuzz_values(option, value):
    section, key = option
    try:
        found = load_settings({section: {key: value}})
    except (ValueError, TypeError) as error:
        assert any(word in str(error) for word in (key, "bounds", "Cut epochs"))
    else:
        assert load_settings(tomllib.loads(as_toml(found))) == found


def test_as_copied_from_a_web_page(path):
    path.write_text(TEXT.replace(" ", "\xa0"), encoding="utf-8")
    assert load_settings(path) == load_settings(tomllib.loads(TEXT))


def test_every_option_of_the_library_is_a_setting_or_is_known_not_to_be():
    specs = [*TrialRecipe.specs().values(), *FitOptions.specs().values()]
    absent = {s.key for s in specs if s.key not in LAYOUT.get(s.section, {})}
    assert absent == {"onsets", "picks", "solver", "h_freq", "tmin", "alpha"}


def test_a_wrong_word_is_told_the_files_own():
    with pytest.raises(TypeError, match=r'\[onsets\] threshold .* or "auto"'):
        load_settings({"onsets": {"threshold": "none"}})
