"""XML that nobody vouches for, with errors that say what is wrong in it."""

import math
from contextlib import suppress
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers import expat

import numpy as np


class _RootReached(Exception):
    pass


def parse(content: bytes | str, root: str) -> Element:
    """Only a document type can declare an entity, and it must precede the root, so that much is checked first."""

    def refuse(*_: object) -> None:
        raise ValueError("it declares a document type, which no product does and which could expand without end")

    def stop(*_: object) -> None:
        raise _RootReached

    prologue = expat.ParserCreate()
    prologue.StartDoctypeDeclHandler, prologue.StartElementHandler = refuse, stop
    try:
        with suppress(_RootReached):
            prologue.Parse(content, True)
        found = ElementTree.fromstring(content)
    except (expat.ExpatError, ElementTree.ParseError) as error:
        raise ValueError(f"its XML is truncated or damaged: {error}") from None
    if found.tag.rpartition("}")[2] != root:
        raise ValueError(f"its XML holds <{found.tag[:80]}> and not <{root}>")
    return found


def text(parent: Element, path: str, default: str | None = None) -> str:
    found = (parent.findtext(path) or "").strip() or default
    if found is None:
        raise ValueError(f"it has no <{path.rpartition('/')[2]}> in a <{parent.tag}>")
    return found


def numbers(parent: Element, path: str) -> np.ndarray:
    """A list with spaces or commas between, which must be as long as its "count" says."""
    words, element = text(parent, path).replace(",", " ").split(), parent.find(path)
    try:
        values = np.array(words, float)
    except ValueError as error:
        raise ValueError(f"its <{path}> is not numbers: {error}") from None
    if element is not None and element.get("count", str(len(values))).strip() != str(len(values)):
        raise ValueError(f"its <{path}> should have {element.get('count')} values, and has {len(values)}")
    return values


def number(parent: Element, path: str, default: float | None = None) -> float:
    if default is not None and not text(parent, path, ""):
        return default
    if len(values := numbers(parent, path)) != 1:
        raise ValueError(f"its <{path}> is not one number")
    return float(values[0])


def whole(parent: Element, path: str, default: int | None = None) -> int:
    if not (math.isfinite(value := number(parent, path, default)) and value == int(value)):
        raise ValueError(f"its <{path}> is not a whole number")
    return int(value)


def entries(parent: Element, path: str) -> list[Element]:
    """The children of a list, which must be as many as its "count" says."""
    if (found := parent.find(path)) is None:
        return []
    if found.get("count", str(len(found))).strip() != str(len(found)):
        raise ValueError(f"its <{found.tag}> should have {found.get('count')} entries, and has {len(found)}")
    return list(found)
