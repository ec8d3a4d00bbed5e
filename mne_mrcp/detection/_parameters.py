"""Keep a detector's parameters and its fitted model in agreement."""

from mne_mrcp._utils import listing
from mne_mrcp.detection._options import DetectorOptions

# What a change of a parameter needs. Any that is in neither set needs a new fit.
_NOTHING = {"blank", "hit_window", "arm_window", "reaction_time"}
_NOTHING |= {"fp_per_min", "fp_per_trial"}  # which count through "budget"
_CALIBRATION = {"budget", "threshold", "reject", "dwell", "refractory"}


def flat_parameters(options: DetectorOptions) -> dict[str, object]:
    """Return the options, their budget, and the parameters of the classifier."""
    flat: dict[str, object] = {**dict(options), "budget": options.budget}
    if hasattr(options.estimator, "get_params"):
        flat |= {
            f"estimator__{k}": v for k, v in options.estimator.get_params().items()
        }
    return {k: type(v) if hasattr(v, "get_params") else v for k, v in flat.items()}


def check_unchanged(
    fitted: dict[str, object], options: DetectorOptions, *, recalibrating: bool = False
) -> None:
    """Refuse parameters that the model would not follow."""
    now = flat_parameters(options)
    changed = {
        name
        for name, value in now.items()
        if value is not fitted.get(name) and repr(value) != repr(fitted.get(name))
    } - _NOTHING
    if unfitted := sorted(changed - _CALIBRATION):
        raise ValueError(
            f"The detector was fitted with another {listing(unfitted)}. Call fit again."
        )
    if not isinstance(options.threshold, str):
        changed &= {"reject"}
    for name in ("dwell", "refractory"):
        if getattr(options, name) > fitted[name]:  # which can only lower the rate
            changed.discard(name)
    if changed and not recalibrating:
        raise ValueError(
            f"The detector was calibrated with another {listing(sorted(changed))}. "
            "Call recalibrate with a new recording, or fit again."
        )


def laxer_rules(new: DetectorOptions, old: DetectorOptions) -> str:
    """Spell the safety rules of an earlier detector that a new one leaves unset."""
    names = ("blank", "refractory", "arm_window", "fp_per_trial", "fp_per_min")
    default = DetectorOptions()
    return ", ".join(
        f"{name}={getattr(old, name)}"
        for name in names
        if getattr(new, name) == getattr(default, name) != getattr(old, name)
        and (name != "fp_per_min" or old.fp_per_min < new.fp_per_min)
    )
