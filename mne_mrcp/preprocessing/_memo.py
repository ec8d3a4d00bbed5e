"""Keep the slow steps' results on one Raw, so that a review can refit at once."""

from collections.abc import Callable, Hashable
from typing import TypeVar, cast

_T = TypeVar("_T")


class Memo:
    """Results, each under a key that holds whatever a correction can change of it."""

    def __init__(self) -> None:
        self.results: dict[Hashable, object] = {}


def remembered(memo: Memo | None, key: Hashable, compute: Callable[[], _T]) -> _T:
    """Compute a result, unless the memo has it."""
    if memo is None:
        return compute()
    if key not in memo.results:
        memo.results[key] = compute()
    return cast(_T, memo.results[key])
