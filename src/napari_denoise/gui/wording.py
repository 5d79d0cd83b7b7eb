"""How the viewer words the advice in a note."""

from collections.abc import Iterable

from ..notes import Note, Remedy

CHOOSER, CALIBRATOR = "Open one image of several", "Open Sentinel-1 product"
_ELSEWHERE = {
    "series": f"use the widget “{CHOOSER}”",
    "shape": "use the widget “Open RAW file”",
    "stack": "open them as a stack",
    "dtype": None,
}


def in_viewer(remedy: Remedy) -> str | None:
    field = f"“{remedy.option.replace('_', ' ')}”"
    if remedy.option in _ELSEWHERE or remedy.value is None:  # a field cannot tell "none" from "not set"
        return _ELSEWHERE.get(remedy.option)
    if remedy.value is True:
        return f"tick {field}"
    value = "no" if remedy.value is False else remedy.value
    return f"set {field}" if value is ... else f"set {field} to {value}"


def note_lines(notes: Iterable[Note]) -> list[str]:
    return [f"Note: {note.worded(in_viewer)}." for note in dict.fromkeys(notes)]
