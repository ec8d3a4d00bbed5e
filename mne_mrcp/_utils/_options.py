"""The base of the typed models that declare each option once.

A field has its type, limits, default, unit and help::

    class OnsetOptions(Options):
        min_gap: NonNegative | None = field(None, "The least rest.", unit="s")

Its check, its entry in a docstring (``documents``), its flag (``commands/_flags.py``)
and its line in a study's settings all follow from that.
"""

import inspect
import textwrap
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from enum import Enum
from functools import cache
from numbers import Real
from types import NoneType, UnionType
from typing import (
    Annotated,
    Any,
    ClassVar,
    Literal,
    Self,
    TypeVar,
    Union,
    get_args,
    get_origin,
)

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictStr,
    ValidationError,
    ValidationInfo,
)

from mne_mrcp._utils._checks import check_number
from mne_mrcp._utils._messages import Message, OptionError, option

_F = TypeVar("_F", bound=Callable[..., Any])
_MICROVOLTS = (0.01, 1e5)  # the range of a voltage in text: V taken for µV fall below
_LIMITS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


class Kind(Enum):
    """The shape of a value: its words in a message, and its type in a docstring."""

    SWITCH = "True or False, without quotes", "bool"
    NUMBER = "a number", "float"
    INTEGER = "a whole number", "int"
    NAME = "a name", "str"
    NAMES = "a name or a list of names", "str | list of str"
    NAME_LIST = "a list of names", "list of str"
    WINDOW = "a pair (start, stop) in s", "(float, float)"
    RENAMING = "a mapping from old names to new ones", "dict"


def _builtin(value: Any) -> Any:
    """Turn NumPy's scalars and arrays into Python's."""
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def _as_names(value: Any) -> Any:
    return () if value is None else [value] if isinstance(value, str) else value


def _in_order(window: tuple[Any, Any], info: ValidationInfo) -> tuple[Any, Any]:
    if None not in window and window[0] > window[1]:
        name = option(str(info.field_name))
        raise OptionError(f"{name} must run from early to late, not {window}.")
    return window


_FINITE, _NUMPY = Field(strict=True, allow_inf_nan=False), BeforeValidator(_builtin)

Auto = Literal["auto"]
Switch = Annotated[bool, Field(strict=True), _NUMPY, Kind.SWITCH]
Integer = Annotated[int, Field(strict=True), _NUMPY, Kind.INTEGER]
Seed = Annotated[Integer, Field(ge=0, lt=2**32)]
Number = Annotated[float, _FINITE, _NUMPY, Kind.NUMBER]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Probability = Annotated[Number, Field(gt=0, lt=1)]
Voltage = Annotated[Number, Field(gt=0, lt=0.1)]  # more is µV taken for V
Name = Annotated[StrictStr, Kind.NAME]
NameList = Annotated[tuple[StrictStr, ...], _NUMPY, Kind.NAME_LIST]
Names = Annotated[NameList, BeforeValidator(_as_names), Kind.NAMES]
Renaming = Annotated[
    dict[StrictStr, StrictStr], BeforeValidator(lambda v: v or {}), Kind.RENAMING
]
#: As in ``Window[Number, Number | None]``, where the stop may be open.
_Start = TypeVar("_Start")
_Stop = TypeVar("_Stop")
Window = Annotated[tuple[_Start, _Stop], _NUMPY, AfterValidator(_in_order), Kind.WINDOW]


@dataclass(frozen=True, kw_only=True)
class Spec:
    """What the front ends know of an option."""

    #: True of every front end. It names other options with ``option``.
    help: str
    #: "V" is volts in Python, and microvolts in a flag or a setting.
    unit: str = ""
    #: What only Python needs, for its docstring: further text, and the whole type.
    python: str = ""
    python_type: str = ""
    #: Overrides of the flag: ``"name"``, and arguments of ``add_argument``.
    flag: Mapping[str, Any] | None = None
    #: Its section of a study's settings, and its key there if that is not its name.
    section: str = ""
    key: str = ""
    #: The word for None in a flag or a setting.
    none: str = "none"
    # The rest is read off the field.
    default: Any = None
    kind: Kind | None = None
    words: tuple[str, ...] = ()  # such as "auto"
    nullable: bool = False

    def from_text(self, name: str, value: Any) -> Any:
        """Turn the value of a flag or a setting into Python's."""
        if isinstance(value, str):
            word = value.strip().lower()
            if self.nullable and word == self.none:
                return None
            return word if word in self.words else value.strip()
        if self.unit == "V" and isinstance(value, Real):
            least, most = _MICROVOLTS
            name = f"{option(name)} (in µV)"
            return 1e-6 * check_number(name, value, at_least=least, below=most)
        return value

    def to_text(self, value: Any) -> Any:
        """Do the reverse, and give a value that TOML can hold."""
        if self.unit == "V" and isinstance(value, float):
            return round(1e6 * value, 9)
        if isinstance(value, tuple):
            return list(value)
        return self.none if value is None else value

    def _expected(self) -> str:
        forms = [self.kind.value[0]] if self.kind else []
        forms += [*map(repr, self.words), *["none"] * self.nullable]
        return ", or ".join(forms) if self.kind else f"one of {', '.join(forms)}"

    def _entry(self, name: str) -> str:
        types = [f'"{word}"' for word in self.words]
        types += [self.kind.value[1]] if self.kind else []
        text = f"{self.help} {f'Unit: {self.unit}.' if self.unit else ''} {self.python}"
        lines = textwrap.wrap(" ".join(Message(text).split()), 76)
        types += ["None"] * self.nullable
        heading = f"{name} : {self.python_type or ' | '.join(types)}"
        return "\n    ".join([heading, *lines])


def field(default: Any, help: str, **spec: Any) -> Any:
    """Declare an option. The keywords are those of ``Spec``."""
    declared = Field(default)
    declared.metadata.append(Spec(help=help, **spec))
    return declared


class Options(BaseModel):
    """Checked options. A bad one raises a plain ValueError or TypeError."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True
    )
    #: The section of a study's settings for this class's own fields, if they name none.
    section: ClassVar[str] = ""

    def __init__(self, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise self._explain(error, values) from None

    @classmethod
    def of(cls, arguments: Mapping[str, Any], **more: Any) -> Self:
        """Take the options out of a function's ``locals()``."""
        own = {name: arguments[name] for name in cls.specs() if name in arguments}
        return cls(**own, **more)

    def replace(self, **changes: Any) -> Self:
        """Give a checked copy with some options changed."""
        return type(self)(**dict(self) | changes)

    @classmethod
    @cache
    def specs(cls) -> dict[str, Spec]:
        """Describe each option that was declared with ``field``."""
        found = {}
        for name, info in cls.model_fields.items():
            for spec in (item for item in info.metadata if isinstance(item, Spec)):
                parts = [*_alternatives(info.annotation), *info.metadata]
                kinds = [part for part in parts if isinstance(part, Kind)]
                owners = (c for c in cls.__mro__ if name in c.__annotations__)
                found[name] = replace(
                    spec,
                    section=spec.section or getattr(next(owners), "section", ""),
                    key=spec.key or name,
                    default=info.default,
                    kind=kinds[-1] if kinds else None,
                    words=tuple(part for part in parts if isinstance(part, str)),
                    nullable=NoneType in parts,
                )
        return found

    @classmethod
    def from_text(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        """Turn flags or settings, by the names of the fields, into Python's values."""
        specs = cls.specs()
        return {name: specs[name].from_text(name, v) for name, v in values.items()}

    @classmethod
    def _explain(cls, error: ValidationError, values: Mapping[str, Any]) -> Exception:
        """Reduce pydantic's report, with a line for each type of a union, to one."""
        problems = error.errors()
        problems = [p for p in problems if p["loc"][:1] == problems[0]["loc"][:1]]
        facts = {
            k: v for problem in problems for k, v in problem.get("ctx", {}).items()
        }
        if isinstance(facts.get("error"), Exception):  # raised by a validator of ours
            return facts["error"]  # type: ignore[no-any-return]
        name, types = str(problems[0]["loc"][0]), {p["type"] for p in problems}
        if "extra_forbidden" in types:
            return TypeError(f"There is no option {name!r}.")
        value, spec = values.get(name), cls.specs().get(name)
        rules = [f"{_LIMITS[key]} {facts[key]:g}" for key in _LIMITS if key in facts]
        rules += ["finite"] * ("finite_number" in types)
        rule = rules[0] if rules else spec._expected() if spec else problems[0]["msg"]
        text = f"{option(name)} must be {rule}, not {value!r}."
        is_choice = spec and spec.words and (isinstance(value, str) or not spec.kind)
        return OptionError(text) if rules or is_choice else TypeError(Message(text))


def _alternatives(annotation: Any) -> Iterator[Any]:
    """Yield the types, words and kinds that an annotation allows."""
    if get_origin(annotation) in (Union, UnionType, Annotated, Literal):
        for part in get_args(annotation):
            yield from _alternatives(part)
    else:
        yield annotation


def documents(model: type[Options], but: Collection[str] = ()) -> Callable[[_F], _F]:
    """Fill ``{options}`` in a docstring with the parameters that a model declares."""

    def fill(function: _F) -> _F:
        names, specs = inspect.signature(function).parameters, model.specs()
        entries = "\n".join(
            specs[name]._entry(name) for name in names if name in {*specs} - {*but}
        )
        before, _, after = (function.__doc__ or "").partition("{options}")
        margin = before.rpartition("\n")[2]
        function.__doc__ = before + textwrap.indent(entries, margin).lstrip() + after
        return function

    return fill
