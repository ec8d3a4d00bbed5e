"""A read-only mapping that, unlike MappingProxyType, can be pickled."""

from collections.abc import Iterator, Mapping
from typing import Any


class FrozenMapping(Mapping[str, Any]):
    """A copy of a mapping that cannot be changed. ``hint`` explains an empty one."""

    def __init__(self, content: Mapping[str, Any], hint: str = "") -> None:
        self._content, self._hint = dict(content), hint

    def __getitem__(self, key: str) -> Any:
        if self._hint and not self._content:
            raise KeyError(f"{key}: {self._hint}")
        return self._content[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._content)

    def __len__(self) -> int:
        return len(self._content)

    def __repr__(self) -> str:
        return repr(self._content)
