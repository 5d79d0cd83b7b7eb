"""Tells the user of a stack that goes plane by plane how to remove more of its noise."""

from collections.abc import Iterator

from ....engine import Image, Note
from ..prior import Prior
from .plan import tried_as_series

_FEWEST_PLANES = 3
_MOST_STAINS = 8  # More channels than these are likely the bands of a spectrum.


def advice_on_axes(image: Image, prior: Prior, has_little_change: bool) -> Iterator[Note]:
    """`has_little_change` says that the planes along the last leading axis differ by hardly more than their noise."""
    letters = image.plane_letters
    if image.channels > _MOST_STAINS and "b" not in letters:
        note = Note(f"its {image.channels} channels were not taken for a series")
        yield note.remedied("if they are bands of one scene, name their axis b to remove more noise", "axes")
    if image.ndim == 3:
        if any(letter in "tb" and length > 1 for letter, length in zip(letters, image.planes, strict=True)):
            yield Note("each volume was denoised by itself; without volumetric, it would draw on the others")
        return
    axes = [axis for axis, length in enumerate(image.planes) if length >= _FEWEST_PLANES]
    unnamed = None if {"t", "b"} & set(letters) else next((axis for axis in axes if letters[axis] == "?"), None)
    depth = len(letters) - 1 if has_little_change and letters[-1] in "z?" else None
    trials = {axis: tried_as_series(image, axis, prior) for axis in {unnamed, depth} if axis is not None}
    note = Note("the planes show much the same scene, and could lose clearly more of their noise")
    if unnamed is not None and trials[unnamed].gains:
        is_plain = set(letters) == {"?"} and len(letters) <= 2 and unnamed == 0 and image.channels == 1
        for kind, letter in (("the frames of a movie", "t"), ("bands", "b")):
            value = f"{letter}{'zyx'[-1 - len(letters) :]}" if is_plain else ...
            note = note.remedied(f"if they are {kind}" + ("" if is_plain else f", along {letter}"), "axes", value)
    if depth is not None and trials[depth].gains and not trials[depth].moves:
        note = note.remedied("if they are the slices of a volume", "volumetric", True)
    if note.remedies:
        yield note
