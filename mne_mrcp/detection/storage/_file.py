"""The detector file: a zip of NumPy arrays, one of which is a JSON header."""

import io
import json
import math
import warnings
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from mne_mrcp._utils import Array, check_integer, check_number, check_type
from mne_mrcp._version import __version__
from mne_mrcp.detection._options import MAX_TIMES, DetectorOptions, TrainOptions
from mne_mrcp.detection.online._engine import Engine
from mne_mrcp.detection.online._model import Model, Validation
from mne_mrcp.detection.storage._migration import migrate
from mne_mrcp.detection.storage._serialization import (
    NewerFileError,
    check_known,
    decode,
    encode,
)
from mne_mrcp.io._internal import PathLike, atomic_write, check_format, check_readable

_FORMAT, _VERSION = "mne-mrcp detector", 3
MAX_BYTES = 200_000_000  # on disk, and again unpacked
MAX_HEADER_BYTES = 2_000_000
MAX_ARRAYS = 1000
MAX_CHANNELS = 1024


def write_model(
    fname: PathLike, params: dict[str, Any], model: Model, *, overwrite: bool
) -> None:
    """Write a detector's parameters and model."""
    shape = (2, len(model.ch_names), model.sampling.n_times)
    probe = np.random.default_rng(0).normal(0, model.scorer.scale, shape)
    arrays = {"probe": probe, "probe_scores": model.scorer(probe)}
    header = {
        "format": _FORMAT,
        "version": _VERSION,
        "written_by": __version__,
        "params": {name: encode(value, arrays) for name, value in params.items()},
        "model": encode(model, arrays),
    }
    _checked_model(decode(header["model"], arrays), arrays)  # it must open again
    text = json.dumps(header, allow_nan=False).encode()
    content: dict[str, Any] = {"header": np.frombuffer(text, np.uint8), **arrays}
    size = sum(array.nbytes + 1000 for array in content.values())
    if size > MAX_BYTES or len(content) > MAX_ARRAYS or shape[1] > MAX_CHANNELS:
        raise ValueError(
            f"This detector has {size / 1e6:.0f} MB, {len(content)} arrays and "
            f"{shape[1]} channels. The limits are {MAX_BYTES / 1e6:g}, {MAX_ARRAYS} "
            f"and {MAX_CHANNELS}. Use fewer channels, or a longer step."
        )
    with (
        atomic_write(fname, overwrite=overwrite) as partial,
        partial.open("wb") as file,
    ):
        np.savez_compressed(file, **content)


def read_model(
    fname: PathLike, param_names: Collection[str]
) -> tuple[dict[str, Any], Model]:
    """Read what ``write_model`` wrote."""
    path = check_readable(fname, max_bytes=MAX_BYTES)
    content = path.read_bytes()
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        members = archive.infolist()
        if len(members) > MAX_ARRAYS or sum(m.file_size for m in members) > MAX_BYTES:
            raise ValueError(
                f"it unpacks to over the limit of {MAX_BYTES / 1e6:g} MB or "
                f"{MAX_ARRAYS} arrays"
            )
        if "header.npy" not in archive.namelist():
            raise ValueError("it has no header")
        if archive.getinfo("header.npy").file_size > MAX_HEADER_BYTES:
            raise ValueError(
                f"its header is over the limit of {MAX_HEADER_BYTES} bytes"
            )
        header = json.loads(_read_array(archive, "header.npy").tobytes())
    except Exception as error:  # zipfile, zlib and json each fail in their own ways
        raise _damaged(path, error) from None
    version = check_format(header, _FORMAT, _VERSION, path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            names = archive.namelist()
            arrays = {n.removesuffix(".npy"): _read_array(archive, n) for n in names}
            header = migrate(header, arrays, version)
            params = {key: decode(x, arrays) for key, x in header["params"].items()}
            check_known(params, param_names, "detector")
            DetectorOptions(**params)
            return params, _checked_model(decode(header["model"], arrays), arrays)
    except NewerFileError as error:
        raise ValueError(
            f"{path} was written by a newer mne-mrcp, or is damaged: "
            f"{str(error)[:200]}. Upgrade mne-mrcp to open it."
        ) from None
    except Exception as error:  # a wrong value can fail anywhere in a classifier
        raise _damaged(path, error) from None


def _damaged(path: Path, error: Exception) -> ValueError:
    cause = str(error).rstrip(".") if isinstance(error, ValueError) else repr(error)
    return ValueError(
        f"{path} is damaged, or is not a detector file ({cause[:200]}). Check the "
        "path, or copy or save it again."
    )


def _read_array(archive: zipfile.ZipFile, name: str) -> Array:
    """Read a numeric array, never allocating more than the directory declares."""
    member = archive.getinfo(name)
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{name} has an unknown compression")
    with archive.open(member) as file:
        buffer = io.BytesIO(file.read(member.file_size + 1))  # to its end and checksum
    if np.lib.format.read_magic(buffer) != (1, 0):
        raise ValueError(f"{name} has an unknown array format")
    shape, _, dtype = np.lib.format.read_array_header_1_0(buffer)
    size = math.prod(shape) * dtype.itemsize
    if dtype.kind not in "biuf" or size != buffer.getbuffer().nbytes - buffer.tell():
        raise ValueError(f"{name} is not a whole array of numbers")
    buffer.seek(0)
    return np.asarray(np.lib.format.read_array(buffer, allow_pickle=False))


def _checked_model(model: Model, arrays: dict[str, Array]) -> Model:
    check_type("model", model, Model, "a model")
    sampling, limits, names = model.sampling, model.limits, model.ch_names
    check_type("ch_names", names, tuple, "a tuple")
    check_integer(
        "The number of channels", len(names), at_least=1, at_most=MAX_CHANNELS
    )
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise ValueError("its channel names are not distinct strings")
    check_number("sfreq", sampling.sfreq, at_least=1, at_most=1e6)
    check_integer(
        "decim", sampling.decim, at_least=1, at_most=math.ceil(sampling.sfreq)
    )
    check_integer("n_times", sampling.n_times, at_least=4, at_most=MAX_TIMES)
    check_number(
        "h_freq", sampling.h_freq, above=check_number("l_freq", sampling.l_freq)
    )
    check_integer("n_dwell", model.n_dwell, at_least=1, at_most=20_000)
    check_integer("n_refractory", model.n_refractory, at_least=1, at_most=10**9)
    check_integer("n_flat", limits.n_flat, at_least=1, at_most=10**7)
    check_number("threshold", model.threshold)
    if limits.jump is not None:
        check_number("jump", limits.jump, above=1)
    sizes: list[tuple[Array, tuple[int, ...]]] = [(limits.change, (len(names),))]
    sizes += [] if model.gate is None else [(model.gate, (2, len(names)))]
    if any(array.shape != shape or not (array > 0).all() for array, shape in sizes):
        raise ValueError("its artefact limits do not fit its channels")
    if model.lags.ndim != 1 or not np.isfinite(model.lags).all():
        raise ValueError("its lags are not a list of times")
    TrainOptions(
        hit_window=model.hit_window, blank=model.blank, arm_window=model.arm_window
    )
    if model.baseline is not None and not model.baseline.fits(len(names)):
        raise ValueError("its baseline levels do not fit its channels")
    channel_map = model.channel_map
    channel_map.picker(names, channel_map.required(names))
    texts = [
        *model.kinds,
        *(text for old, new in channel_map.rename for text in (old, new)),
    ]
    if not all(isinstance(text, str) for text in texts):
        raise ValueError("its labels or its channels' other names are not strings")
    if model.validation is not None:
        check_type("validation", model.validation, Validation, "a validation")
        check_number("auc", model.validation.auc, at_least=0, at_most=1)
        check_number("side_lobe", model.validation.side_lobe)
    Engine(model)

    probe, expected = arrays["probe"], arrays["probe_scores"]
    if probe.shape != (2, len(names), sampling.n_times) or not np.allclose(
        model.scorer(probe), expected, rtol=1e-6, atol=1e-9
    ):
        raise ValueError("its classifier does not score as it did when it was saved")
    labeller = model.labeller or model.scorer
    if model.kinds and labeller.outputs(probe).shape[1] != len(model.kinds):
        raise ValueError("its labels do not fit its templates")
    if model.scorer.is_whitened and len(names) > 1:
        model.without([0])  # it must not fail in a session
    return model
