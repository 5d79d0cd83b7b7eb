"""A parameter of an operation: read from its annotation, checked, and turned to and from text."""

import math
import re
import typing
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Annotated, Any, Literal

import numpy as np

_SWITCHES = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


@dataclass(frozen=True)
class Limits:
    """The values that a number may take. Both ends are allowed unless `above` excludes the lower."""

    low: float = -math.inf
    high: float = math.inf
    above: bool = False
    odd: bool = False

    def allow(self, value: float) -> bool:
        inside = self.low <= value <= self.high and not (self.above and value == self.low)
        return inside and abs(value) != math.inf and (not self.odd or value % 2 == 1)

    def __str__(self) -> str:
        low, high = (f"{end:.12g}" for end in (self.low, self.high))
        if self.low == -math.inf:
            return "" if self.high == math.inf else f" of at most {high}"
        if self.high == math.inf:
            return f" above {low}" if self.above else f" of at least {low}"
        return f" above {low} and at most {high}" if self.above else f" from {low} to {high}"


@dataclass(frozen=True)
class Help:
    """The description of a shared parameter, for each operation whose docstring gives none."""

    text: str


@dataclass(frozen=True)
class Off:
    """Marks a parameter whose `None` means `label`, such as "none" or "random", and not "estimated"."""

    label: str = "none"


@dataclass(frozen=True)
class Switch:
    """The words that a widget shows for a parameter that is True, False or left to the operation."""

    label: str
    on: str
    off: str


@dataclass(frozen=True)
class InUnits:
    """Marks a length, or with `is_size` an area or a volume, in the unit that `pixel_size` has."""

    is_size: bool = False


class Record(ABC):
    """An argument that has fields. It passes between layers as it is, and is text only to users and in files."""

    @abstractmethod
    def __str__(self) -> str:
        """The text that its parameter reads back as this record."""


def plain(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments as users get them and files store them, with text for each record."""
    return {name: str(value) if isinstance(value, Record) else value for name, value in arguments.items()}


@dataclass(frozen=True)
class Parser:
    """Checks a parameter that is neither a number nor a choice.

    `convert` takes the caller's value or typed text, and returns a `Record`, or numbers, text or tuples of them.
    It raises ValueError or TypeError with the reason. `allowed` completes "<name> must be ...".
    """

    convert: Callable[[Any], Any]
    allowed: str
    describe: Callable[[Any], str] | None = None
    """Rounds a value that calibration chose, for a reader."""
    summarise: Callable[[Any], str] | None = None
    """Says in a few words what a value is, for one that is too long to read."""


@dataclass(frozen=True)
class Parameter:
    name: str
    type: Any
    default: Any
    help: str
    optional: bool = False
    choices: tuple[Any, ...] = ()
    limits: Limits = Limits()
    parser: Parser | None = None
    off: Off | None = None
    switch: Switch | None = None
    in_units: InUnits | None = None

    @classmethod
    def from_annotation(cls, name: str, annotation: Any, default: Any, help: str | None) -> "Parameter":
        types, marks = _unwrap(annotation)
        found = {type(mark): mark for mark in marks}
        first = types[0]
        choices = typing.get_args(first) if typing.get_origin(first) is Literal else ()
        if help is None and Help not in found:
            raise TypeError(f"describe the parameter {name!r} under Parameters in its operation's docstring")
        return cls(
            name,
            type(choices[0]) if choices else first,
            default,
            " ".join((help or found[Help].text).split()),
            optional=NoneType in types,
            choices=choices,
            limits=found.get(Limits, Limits()),
            parser=found.get(Parser),
            off=found.get(Off),
            switch=found.get(Switch),
            in_units=found.get(InUnits),
        )

    @property
    def estimated(self) -> bool:
        """Whether `None` asks for a value chosen from the image."""
        return self.optional and self.off is None

    @property
    def unset_label(self) -> str:
        return self.off.label if self.off else "auto"

    @property
    def per_channel(self) -> bool:
        """Whether a value may be given for each channel, as calibration chooses them."""
        return self.optional and not (self.parser or self.switch) and (self.estimated or self.name == "seed")

    @property
    def allowed(self) -> str:
        if self.parser:
            return self.parser.allowed
        if self.choices:
            return "one of " + ", ".join(map(repr, self.choices))
        if self.type is bool:
            return "True or False"
        noun = "an odd integer" if self.limits.odd else "an integer" if self.type is int else "a finite number"
        return f"{noun}{self.limits}"

    def check(self, value: Any, channels: int | None = None) -> Any:
        """Return `value` as plain Python. A sequence may hold one value for each of `channels`."""
        if isinstance(value, np.ndarray | np.generic) and not self.parser:
            value = value.tolist()
        if value is None and self.optional:
            return None
        if self.per_channel and isinstance(value, tuple | list) and len(value) == channels:
            return tuple(self.check(each) for each in value)
        if self.parser:
            try:
                return self.parser.convert(value)
            except (TypeError, ValueError) as error:
                raise ValueError(f"{self._complaint(value)}: {error}") from None
        if self.choices:
            if isinstance(value, str) and value.lower() in self.choices:  # as in "dB" and "CT"
                return value.lower()
            if isinstance(value, bool) or value not in self.choices:
                raise ValueError(self._complaint(value))
            return self.type(value)
        expected = {bool: bool, int: Integral, float: Real}[self.type]
        if not isinstance(value, expected) or isinstance(value, bool) != (self.type is bool):
            raise TypeError(self._complaint(value))
        if not self.limits.allow(self.type(value)):
            raise ValueError(self._complaint(value))
        return self.type(value)

    def parse(self, text: str) -> Any:
        """Read typed text. Spaces or semicolons separate the values of several channels."""
        text = text.strip()
        if self.optional and text.lower() in ("", "none", self.unset_label):
            return None
        if self.parser:
            return self.check(text)
        try:
            values = [self._parse_word(word) for word in re.split(r"[\s;]+", text)]
        except ValueError:
            raise ValueError(self._complaint(text)) from None
        return self.check(values[0]) if len(values) == 1 else self.check(values, channels=len(values))

    def describe(self, value: Any) -> str:
        """A chosen value as text that `parse` reads, rounded for a reader."""
        if self.parser and self.parser.describe:
            return self.parser.describe(self.parser.convert(value))
        return to_text(_rounded(value))

    @property
    def is_long(self) -> bool:
        """Whether its values are summed up for a reader, instead of being spelled out."""
        return bool(self.parser and self.parser.summarise)

    def in_brief(self, value: Any) -> str:
        if self.parser and self.parser.summarise:
            return self.parser.summarise(self.parser.convert(value))
        return self.describe(value)

    def _parse_word(self, word: str) -> Any:
        if self.type is bool:
            return _SWITCHES.get(word.lower(), word)
        return parse_number(word) if self.type is float else self.type(word)

    def _complaint(self, value: Any) -> str:
        shown = " ".join(repr(value).split())
        return f"{self.name} must be {self.allowed}, not {shown if len(shown) < 80 else shown[:76] + ' ...'}"


def parse_number(text: str) -> float:
    """Read a number typed with a decimal point or a decimal comma, in any locale."""
    text = text.strip().replace("−", "-")
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        raise ValueError(f"the comma in {text!r} may mark thousands or decimals")
    return float(text.replace(",", "."))


def number_sequence(value: Any) -> tuple[float, ...]:
    """Finite numbers from a sequence, or from text that separates them by spaces, semicolons or commas."""
    if isinstance(value, str):
        text = value.strip().strip("()[]")
        # Beside another separator, a comma between digits is a decimal comma.
        words = re.split(r",?[\s;]+" if re.search(r"[\s;]", text) else ",", text)
        value = [parse_number(word) for word in words]
    numbers = tuple(float(each) for each in value)
    if not all(map(math.isfinite, numbers)):
        raise ValueError("one is not finite")
    return numbers


def to_text(value: Any) -> str:
    """The text that `Parameter.parse` reads back as `value`."""
    if isinstance(value, tuple):
        return ("; " if value and isinstance(value[0], tuple) else " ").join(map(to_text, value))
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _rounded(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_rounded, value))
    return float(f"{value:.4g}") if isinstance(value, float) else value


def _unwrap(annotation: Any) -> tuple[list[Any], list[Any]]:
    """The members of a union, and the marks on it or on any of them."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        types, marks = _unwrap(arguments[0])
        return types, [*marks, *arguments[1:]]
    if origin in (typing.Union, UnionType):
        members = [_unwrap(member) for member in arguments]
        return [t for types, _ in members for t in types], [m for _, marks in members for m in marks]
    return [annotation], []
