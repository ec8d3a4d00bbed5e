"""Read the data of several people, in one condition or several."""

from collections.abc import Mapping
from typing import Any

_SEVERAL = (Mapping, list, tuple)


def is_several(data: Any) -> bool:
    """Tell a list or dict from one person's Epochs or Evoked."""
    return isinstance(data, _SEVERAL)


def by_person(data: Any, name: str) -> dict[Any, Any]:
    """Name the people of a dict by their keys, and those of a list by position.

    None is a missing recording.
    """
    if not is_several(data):
        return {0: data}
    if not data:
        raise ValueError(f"A list or dict in {name} is empty.")
    named = data.items() if isinstance(data, Mapping) else enumerate(data)
    return {who: own for who, own in named if own is not None}


def recordings_of(data: Any, name: str) -> list[tuple[dict[str, Any], Any]]:
    """Give each Epochs or Evoked, after its ``participant`` and any ``condition``."""
    outer = by_person(data, name)
    if not any(map(is_several, outer.values())):
        return [({"participant": who}, inst) for who, inst in outer.items()]
    if not (isinstance(data, Mapping) and all(map(is_several, outer.values()))):
        raise TypeError(
            f"For conditions, {name} must be a dict with a list or dict of people for "
            "each, such as {'free': [...], 'cued': [...]}."
        )
    sizes = [len(people) for people in outer.values()]
    if len(set(sizes)) > 1 and not all(isinstance(x, Mapping) for x in outer.values()):
        raise ValueError(
            f"The conditions of {name} have {' and '.join(map(str, sizes))} people, so "
            "a position does not say who is who. Give each as a dict by person."
        )
    return [
        ({"participant": who, "condition": condition}, inst)
        for condition, people in outer.items()
        for who, inst in by_person(people, name).items()
    ]
