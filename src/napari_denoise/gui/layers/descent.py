"""Which layer was made from which, and what that means for what is shown."""

from collections.abc import Iterable, Sequence
from typing import Any

from napari.layers import Image

from .origin import ORIGIN, PREVIEW

_ADDING = ("additive", "minimum", "multiplicative")


def last_operation(layer: Any) -> str | None:
    lineage = getattr(layer.metadata.get(ORIGIN), "lineage", None)
    return lineage.steps[-1].operation if lineage and lineage.steps else None


def source_of(layer: Any, layers: Iterable[Any]) -> Any:
    """The layer that it was made from, if that is still among them."""
    ids = getattr(layer.metadata.get(ORIGIN), "made_from", ())
    return next((each for each in layers if each.unique_id in ids), None)


def image_under(labels: Any, layers: Iterable[Any]) -> tuple[Any, Any]:
    """Return the image in which those labels were found, if it is still there, and the labels that were found."""
    source = source_of(labels, layers)
    return (source, labels) if source is None or isinstance(source, Image) else image_under(source, layers)


def images_made_from(sources: Sequence[Any], layers: Iterable[Any]) -> list[Any]:
    images = (each for each in layers if isinstance(each, Image) and PREVIEW not in each.metadata)
    return [each for each in images if source_of(each, sources) is not None]


def is_see_through(layer: Any) -> bool:
    return isinstance(layer, Image) and (layer.blending in _ADDING or layer.opacity < 1)


def hide_beneath(results: Sequence[Any], layers: Any) -> None:
    """A source would show through its result, and the noise would seem to remain. Deleting that brings it back."""
    sources = [each for result in results if is_see_through(result) and (each := source_of(result, layers)) is not None]
    for layer in (*sources, *images_made_from(sources, layers)):
        layer.visible = layer in results

    def removed(event: Any) -> None:
        source = source_of(event.value, layers) if event.value in results else None
        if source is not None and not any(each.visible for each in images_made_from([source], layers)):
            source.visible = True
        if not any(result in layers for result in results):
            layers.events.removed.disconnect(removed)

    if sources:
        layers.events.removed.connect(removed)
