"""The `noise` argument: what is known of each channel's noise, and its text, such as "speckle, 4.4 looks"."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, get_args

from ..engine.declaring.parameters import Record, number_sequence, parse_number
from ..engine.declaring.vocabulary import LOOKS_LIMITS
from .model import DEFECTS, KIND_NAMES, MOST_CORRELATION, WIDEST_RATIO, NoiseModel, SarDomain
from .spectrum import BLOCK

Fields = dict[str, Any]
"""Some of the fields of a `NoiseModel`. A table that is asked for, and left to the estimate, is `None`."""

_KINDS = {
    "gaussian": "gaussian",
    "poisson-gaussian": "poisson_gaussian",
    "poisson": "poisson_gaussian",
    "speckle": "speckle",
}
_TAKES = {
    "gaussian": ("sigma", "period"),
    "poisson_gaussian": ("gain", "offset", "sigma"),
    "speckle": ("looks", "domain", "offset"),
}
_TABLES = {
    "spectrum": "spectrum",
    "varying with brightness": "curve",
    "uneven": "levels",
    "varying between planes": "plane_levels",
}
"""The words for the fields that hold many numbers. These follow in brackets, or are left to the estimate."""
_MOST_CELLS = 32  # across a map of levels, which is stored in the provenance record
_NUMBER = r"[+-]?(?:\d+(?:[.,]\d+)?\.?|\.\d+)(?:e[+-]?\d+)?"
_PHRASE = re.compile(
    r"(?P<kind>poisson-gaussian|gaussian|poisson|speckle)|(?P<domain>intensity|amplitude|db)"
    rf"|(?P<looks>{_NUMBER})[ -]*looks?"
    rf"|(?P<name>sigma|gain|offset|looks|period|misfit)[ =:]*(?P<value>{_NUMBER})"
    rf"|correlat(?:ed|ion)[ =:]*(?P<along>{_NUMBER}(?: by {_NUMBER}){{0,2}})"
    rf"|(?P<table>{'|'.join(_TABLES)})(?: *\[(?P<numbers>[^\]]*)\])?|(?P<defect>{'|'.join(DEFECTS)})"
    r"|(?P<white>white|uncorrelated)|(?P<unsure>unsure)"
    # These are accepted so that a printed model can be passed back, and state nothing.
    rf"|pixels repeated {_NUMBER}(?: by {_NUMBER})?|runner-up [^,;]*|noise|[\s,;]+"
)


@dataclass(frozen=True)
class NoiseSpecification(Record):
    channels: tuple[Fields, ...] = field(hash=False)
    """One for each channel, or one for all."""

    @classmethod
    def of(cls, noise: Any) -> "NoiseSpecification":
        """Checked, from text in which a bar separates channels, from a model, or from one of those for each channel."""
        if isinstance(noise, cls):
            return noise
        if isinstance(noise, NoiseModel):
            return cls((_checked(_fields_of(noise)),))
        if isinstance(noise, str):
            parts = noise.lower().replace("_", "-").replace("σ", "sigma").split("|")
            return cls(tuple(_checked(_parsed(part)) for part in parts))
        if not isinstance(noise, Sequence) or not noise:
            raise TypeError("it is neither text nor a NoiseModel")
        return cls(tuple(fields for each in noise for fields in cls.of(each).channels))

    def __str__(self) -> str:
        return " | ".join(map(_text, self.channels))

    def rounded(self) -> str:
        """Short text for a reader, once the estimate has completed it."""
        return " | ".join(str(NoiseModel(**fields)) for fields in self.channels)


def speckle_domain(parameters: Mapping[str, Any]) -> SarDomain | None:
    """What an operation took SAR values for: the domain it was given, or the one it was sure of in every channel."""
    noise = parameters.get("noise")
    channels = noise.channels if isinstance(noise, NoiseSpecification) else ()
    found = {None if fields.get("unsure") else fields.get("domain") for fields in channels}
    return parameters.get("domain") or (found.pop() if len(found) == 1 else None)


def _fields_of(model: NoiseModel) -> Fields:
    """The first amount of a kind counts even if it is 0. Any other field counts if it is set."""
    if model.kind not in _TAKES:
        raise ValueError(f"{model.kind!r} is not a kind of noise")
    first, *others = _TAKES[model.kind]
    said = {name: getattr(model, name) for name in ("kind", first) if getattr(model, name) is not None}
    said |= {name: getattr(model, name) for name in (*others, "misfit", "unsure") if getattr(model, name)}
    said |= {name: number_sequence(table) for name in _TABLES.values() if len(table := getattr(model, name))}
    said |= {"defects": tuple(model.defects)} if model.defects else {}
    return said | {"correlation": _per_axis(number_sequence(model.correlation))}


def _per_axis(correlation: tuple[float, ...]) -> tuple[float, ...]:
    return (0.0, 0.0) if not any(correlation) else correlation * 2 if len(correlation) == 1 else correlation


def _parsed(text: str) -> Fields:
    said: Fields = {}
    at = 0
    while at < len(text):
        if (phrase := _PHRASE.match(text, at)) is None:
            raise ValueError(f"{text[at:].strip()!r} is not understood")
        at = phrase.end()
        if phrase["kind"]:
            said["kind"] = _KINDS[phrase["kind"]]
        elif phrase["domain"]:
            said["domain"] = phrase["domain"]
        elif number := phrase["looks"] or phrase["value"]:
            said[phrase["name"] or "looks"] = parse_number(number)
        elif phrase["along"] or phrase["white"]:
            said["correlation"] = _per_axis(tuple(map(parse_number, (phrase["along"] or "0").split(" by "))))
        elif phrase["table"]:
            numbers = phrase["numbers"]
            said[_TABLES[phrase["table"]]] = None if numbers is None else number_sequence(numbers)
        elif phrase["defect"]:
            said["defects"] = tuple(each for each in DEFECTS if each in (*said.get("defects", ()), phrase["defect"]))
        elif phrase["unsure"]:
            said["unsure"] = True
    return said


def _checked(said: Fields) -> Fields:
    takes = {"kind", "correlation", "spectrum", "levels", "plane_levels", "defects", "unsure", "misfit"}
    if not said or ("kind" not in said and said.keys() - takes):
        raise ValueError("it names no kind")
    takes |= {*_TAKES.get(said.get("kind", ""), ()), *["curve"] * (said.get("kind") == "gaussian")}
    takes -= {"defects"} if said.get("kind") == "speckle" else set()
    if foreign := said.keys() - takes:
        raise ValueError(f"that kind has no {min(foreign)}")
    amounts = [said.get(name, 0) for name in ("sigma", "gain", "looks", "period", "misfit")]
    if (
        min(amounts) < 0
        or not math.isfinite(sum(amounts) + said.get("offset", 0))
        or not LOOKS_LIMITS.allow(said.get("looks", 1))
    ):
        raise ValueError("an amount is out of range")
    if len(along := said.get("correlation", ())) > 3 or not all(0 <= each <= MOST_CORRELATION for each in along):
        raise ValueError(f"a correlation is not from 0 to {MOST_CORRELATION}, along two or three axes")
    if said.get("domain", "db") not in get_args(SarDomain) or set(said.get("defects", ())) - set(DEFECTS):
        raise ValueError("its domain or one of its defects is unknown")
    _check_tables(*(said.get(name) or () for name in _TABLES.values()))
    return said


def _check_tables(
    spectrum: tuple[float, ...], curve: tuple[float, ...], levels: tuple[float, ...], plane_levels: tuple[float, ...]
) -> None:
    if spectrum and (len(spectrum) != BLOCK**2 or min(spectrum) < 0 or not any(spectrum)):
        raise ValueError(f"a spectrum is {BLOCK**2} variances")
    if len(curve) % 2 or len(curve) == 2 or any(a >= b for a, b in itertools.pairwise(curve[::2])):
        raise ValueError("a curve is two or more rising values, each followed by its factor")
    if math.isqrt(len(levels)) ** 2 != len(levels) or len(levels) > _MOST_CELLS**2:
        raise ValueError(f"uneven levels fill a square grid, at most {_MOST_CELLS} cells wide")
    if not all(1 / WIDEST_RATIO <= each <= WIDEST_RATIO for each in (*curve[1::2], *levels, *plane_levels)):
        raise ValueError(f"a factor is out of range: it must be from {1 / WIDEST_RATIO:g} to {WIDEST_RATIO:g}")


def _text(said: Fields) -> str:
    """With every digit."""
    words = [KIND_NAMES[said["kind"]]] if "kind" in said else []
    words += [f"{name} {float(said[name])}" for name in (*_TAKES["poisson_gaussian"], "period") if name in said]
    words += [f"{float(said['looks'])} looks"] if "looks" in said else []
    words += [said["domain"]] if "domain" in said else []
    words += [f"misfit {float(said['misfit'])}"] if "misfit" in said else []
    if along := said.get("correlation"):
        shown = along[:1] if len(along) == 2 and along[0] == along[1] else along
        words.append("correlated " + " by ".join(map(str, shown)) if any(along) else "white")
    for word, name in _TABLES.items():
        if name in said:
            words.append(word if said[name] is None else f"{word} [{' '.join(map(str, said[name]))}]")
    return ", ".join([*words, *said.get("defects", ()), *["unsure"] * ("unsure" in said)])
