import io
import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.base import BaseEstimator, clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline

from mne_mrcp import ContinuousDetector, MRCPDetector, decoding, read_detector
from mne_mrcp.decoding import LSDA, ChannelContrast, FisherDiscriminant
from mne_mrcp.detection.storage import _file, _serialization

METHODS = [
    "default",
    "lsda",
    "lpp",
    "matched_filter",
    "mf_svm",
    "combined",
    "wavelet",
    "regression",
]


@pytest.fixture(scope="module")
def expected(samples):
    with np.load(samples / "detector_v1-expected.npz") as stored:
        return dict(stored)


def unpack(path):
    with np.load(path, allow_pickle=False) as stored:
        arrays = dict(stored)
    return json.loads(arrays.pop("header").tobytes()), arrays


def pack(path, header, arrays):
    np.savez(
        path, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays
    )
    return path


def assert_same(first, second, raw):
    a, b = first.detect(raw), second.detect(raw)
    assert len(a) > 0
    assert_array_equal(a.times, b.times)
    assert a.scores == pytest.approx(b.scores, rel=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_version_1_still_detects_the_same(method, samples, expected):
    detector = read_detector(samples / f"detector_v1_{method}.npz")
    assert expected[method].size > 0
    assert_array_equal(detector.stream().push(expected["data"]), expected[method])


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("method", ["default", "lsda"])
def test_later_versions_still_detect_the_same(method, version, samples):
    detector = read_detector(samples / f"detector_v{version}_{method}.npz")
    assert ("AUC" in repr(detector)) == (version == 3)
    stream = detector.stream(ch_names=["Fz", "C3", "Ch1", "C4", "Pz"])
    with np.load(samples / f"detector_v{version}-expected.npz") as stored:
        assert_array_equal(stream.push(stored["data"]), stored[method])
        assert stream.labels == stored[f"{method}_labels"].tolist() != []
    assert (detector.blank, detector.arm_window) == (0.3, 2.5)


@pytest.mark.filterwarnings("ignore:The data is too short")
def test_version_1_is_a_start_also_after_it_was_saved_as_version_2(
    samples, new, tmp_path
):
    old, path = read_detector(samples / "detector_v1_default.npz"), tmp_path / "a.npz"
    old.save(path)
    header, arrays = unpack(path)
    ((state, key),) = [leaf for leaf in leaves(header) if leaf[1] == "white"]
    state[key] = None  # as the release of version 2 saved it
    first, second = (
        ContinuousDetector().fit(new, "movement", start_from=earlier)
        for earlier in (old, read_detector(pack(path, header, arrays)))
    )
    assert_same(first, second, new)


def estimators_in(value):
    if isinstance(value, BaseEstimator):
        yield value
        for item in vars(value).values():
            yield from estimators_in(item)


def test_every_public_estimator_has_a_stored_name():
    assert set(decoding.__all__) <= set(_serialization.PARTS)


@pytest.mark.parametrize("method", METHODS)
def test_all_state_is_listed_and_survives_a_new_save(method, samples, new, tmp_path):
    """A new fitted attribute needs an entry in storage/_serialization.py."""
    old = read_detector(samples / f"detector_v1_{method}.npz")
    fitted = clone(old).set_params(threshold=0.0).fit(new, "movement")
    for estimator in estimators_in(fitted.estimator_):
        part = _serialization.PARTS[_serialization.stored_names()[type(estimator)]]
        listed = {*estimator.get_params(), *part.attributes.values()}
        assert set(vars(estimator)) <= listed
    for detector in (old, fitted):
        detector.save(tmp_path / "a.npz", overwrite=True)
        scores = read_detector(tmp_path / "a.npz")._model.scorer
        X = np.full((1, len(detector.ch_names_), detector._model.sampling.n_times), 1.0)
        X = 1e-6 * X.cumsum(axis=1).cumsum(axis=2)
        assert scores(X) == pytest.approx(detector._model.scorer(X), rel=1e-9)


def test_what_a_file_lacks_is_filled_in(samples, tmp_path, monkeypatch):
    path = tmp_path / "a.npz"
    read_detector(samples / "detector_v1_lsda.npz").save(path)
    header, arrays = unpack(path)
    del header["params"]["dwell"]
    for node, key in list(leaves(header)):
        if key == "alpha":
            del node[key]
    part = _serialization.PARTS["LSDA"]
    grown = replace(part, state=f"{part.state} old=renamed_", added={"old": 7})
    monkeypatch.setitem(_serialization.PARTS, "LSDA", grown)
    detector = read_detector(pack(path, header, arrays))
    assert detector.dwell == 0
    assert detector.estimator_.method_.alpha == LSDA().alpha
    assert detector.estimator_.method_.renamed_ == 7
    header["params"]["from_the_future"] = 1
    with pytest.raises(ValueError, match="newer.*'from_the_future'.*Upgrade"):
        read_detector(pack(path, header, arrays))


@settings(max_examples=8)
@given(
    params=st.fixed_dictionaries(
        {
            "dwell": st.floats(0, 0.2),
            "refractory": st.floats(0.1, 3),
            "step": st.floats(0.02, 0.06),
            "threshold": st.floats(0, 2),
            "reject": st.sampled_from([None, 6]),
            "picks": st.sampled_from([None, "Cz", ["Cz", "Pz"], (3, 4)]),
        }
    )
)
def test_a_reloaded_detector_is_the_same(training, _new, tmp_path_factory, params):
    path = tmp_path_factory.mktemp("saved") / "detector.npz"
    detector = ContinuousDetector(**params).fit(training, "movement")
    detector.save(path)
    loaded = read_detector(path)
    assert loaded.get_params() == detector.get_params()
    assert_same(loaded, detector, _new)


@pytest.mark.parametrize(
    "estimator",
    [
        MRCPDetector(LSDA(5), classifier="mse", spatial_filter={"Cz": 1, "Pz": -1}),
        make_pipeline(ChannelContrast({"Cz": 1, "Pz": -1}), FisherDiscriminant()),
    ],
)
def test_our_parts_reload_and_refit(estimator, new, tmp_path):
    detector = ContinuousDetector(estimator, threshold=0.0).fit(new, "movement")
    detector.save(tmp_path / "a.npz")
    loaded = read_detector(tmp_path / "a.npz")
    assert_same(loaded, detector, new)
    assert_same(clone(loaded).fit(new, "movement"), detector, new)


@pytest.mark.parametrize("nested", [False, True])
def test_a_foreign_classifier_is_refused_with_advice(nested, new, tmp_path):
    lda = LinearDiscriminantAnalysis()
    estimator = MRCPDetector("lsda", classifier=lda) if nested else lda
    detector = ContinuousDetector(estimator, threshold=0).fit(new, "movement")
    with pytest.raises(TypeError, match="LinearDiscriminantAnalysis.*joblib.dump"):
        detector.save(tmp_path / "a.npz")
    assert not list(tmp_path.iterdir())


def test_the_name_is_kept_and_nothing_is_overwritten(detector, tmp_path):
    detector.save(tmp_path / "mine")
    with pytest.raises(FileExistsError):
        detector.save(tmp_path / "mine")
    detector.save(tmp_path / "mine", overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == ["mine"]
    assert read_detector(tmp_path / "mine").threshold_ == detector.threshold_


def test_files_that_are_refused(samples, tmp_path):
    path, source = tmp_path / "a.npz", samples / "detector_v1_default.npz"
    header, arrays = unpack(source)
    with pytest.raises(ValueError, match="version 4.*Upgrade"):
        read_detector(pack(path, header | {"version": 4}, arrays))
    renamed = json.loads(json.dumps(header).replace("WhitenedMatchedFilter", "Other"))
    with pytest.raises(ValueError, match="unknown part, 'Other'"):
        read_detector(pack(path, renamed, arrays))
    with pytest.raises(ValueError, match="does not score as it did"):
        read_detector(pack(path, header, arrays | {"probe_scores": np.ones(2)}))
    with pytest.raises(ValueError, match="not a whole array of numbers"):
        read_detector(pack(path, header, arrays | {"probe": np.array([{}])}))
    with pytest.raises(ValueError, match="no header"):
        read_detector(samples / "detector_v1-expected.npz")
    with pytest.raises(FileNotFoundError):
        read_detector(tmp_path / "none.npz")


def test_size_limits_come_before_allocation(detector, samples, tmp_path, monkeypatch):
    header, arrays = unpack(samples / "detector_v1_default.npz")
    path, claim = pack(tmp_path / "a.npz", header, arrays), io.BytesIO()
    terabytes = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    np.lib.format.write_array_header_1_0(claim, terabytes)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("huge.npy", claim.getvalue())
    with pytest.raises(ValueError, match="not a whole array"):
        read_detector(path)

    monkeypatch.setattr(_file, "MAX_BYTES", 100_000)
    np.savez_compressed(path, header=np.zeros(10**6, np.uint8))
    with pytest.raises(ValueError, match="unpacks to over the limit"):
        read_detector(path)
    path.write_bytes(bytes(100_001))
    with pytest.raises(ValueError, match="over the limit"):
        read_detector(path)
    monkeypatch.setattr(_file, "MAX_BYTES", 1000)
    with pytest.raises(ValueError, match="The limits are"):
        detector.save(tmp_path / "b.npz")


def test_fuzzed_bytes_give_the_same_detector_or_an_error(samples, expected, tmp_path):
    original = (samples / "detector_v1_default.npz").read_bytes()
    rng, path, n_refused = np.random.default_rng(0), tmp_path / "a.npz", 0
    for trial in range(400):
        content, at = bytearray(original), rng.integers(len(original))
        if trial % 2:  # the zip's directory, which no checksum covers
            at = len(original) - 1 - rng.integers(800)
        if trial % 5 == 0:
            del content[at : at + rng.choice([1, 50, len(original)])]
        else:
            content[at] ^= 1 << rng.integers(8)
        path.write_bytes(content)
        try:
            detector = read_detector(path)
        except ValueError as error:
            assert str(path) in str(error)
            n_refused += 1
        else:
            found = detector.stream().push(expected["data"])
            assert_array_equal(found, expected["default"])
    assert n_refused > 200


def leaves(node):
    keys = node if isinstance(node, dict) else range(len(node))
    for key in keys:
        yield node, key
        if isinstance(node[key], dict | list):
            yield from leaves(node[key])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("method", ["v1_default", "v1_mf_svm", "v2_default"])
def test_fuzzed_headers_give_a_working_detector_or_an_error(
    method, samples, expected, tmp_path
):
    header, arrays = unpack(samples / f"detector_{method}.npz")
    values = [None, -1, 0, 1.5, 10**30, "x", [], {}, True, {"array": "probe"}]
    rng, path, n_refused = np.random.default_rng(0), tmp_path / "a.npz", 0
    for node, key in list(leaves(header)):
        kept, node[key] = node[key], values[rng.integers(len(values))]
        try:
            detector = read_detector(pack(path, header, arrays))
        except ValueError as error:
            assert str(path) in str(error)
            n_refused += 1
        else:
            assert detector.stream().push(expected["data"][:, :600]).ndim == 1
        node[key] = kept
    assert n_refused > 50
