"""Which layers a widget offers, and which it takes unasked."""

from collections.abc import Sequence
from typing import Any

from magicgui.widgets import ComboBox
from napari.layers import Image, Labels

from ..layers.descent import last_operation, source_of
from ..layers.origin import ORIGIN, PREVIEW
from ..layers.regions.matrix import MATRIX


class LayerChoice(ComboBox):
    value: Any

    def reset_choices(self, *_: Any) -> None:
        """magicgui knows a choice by its text, and would let go of a layer that is renamed."""
        before = self.value
        with self.changed.blocked():
            super().reset_choices()
            if before in self.choices:
                self.value = before
        if self.value is not before:
            self.changed.emit(self.value)


def offered(layers: Sequence[Any], kinds: Sequence[type]) -> list[Any]:
    """From the top down, kind by kind."""
    inputs = [layer for layer in reversed(layers) if PREVIEW not in layer.metadata and MATRIX not in layer.metadata]
    return [layer for kind in kinds for layer in inputs if isinstance(layer, kind)]


def selected(layers: Any, kind: type, own: str | None = None) -> Any:
    """The selected layer, or its nearest relative of that kind. A result of `own` stands for its source."""
    layer = layers.selection.active
    if layer is None:
        layer = next((each for each in offered(layers, [kind]) if each in layers.selection), None)
    if layer is not None and kind is Labels and not isinstance(layer, Labels):
        return next((each for each in offered(layers, [Labels]) if source_of(each, [layer]) is not None), None)
    is_result = layer is not None and ((own and last_operation(layer) == own) or not isinstance(layer, kind))
    if is_result and (source := source_of(layer, layers)) is not None:
        layer = source
    return layer if layer in offered(layers, [kind]) else None


def first_choice(layers: Any, kinds: Sequence[type], own: str | None = None) -> Any:
    """With nothing suitable selected, it is the top one that can be seen, and if possible no result of `own`."""
    if (layer := selected(layers, kinds[0], own)) is not None:
        return layer
    ranked = sorted(
        offered(layers, kinds),
        key=lambda each: (not isinstance(each, kinds[0]), bool(own) and last_operation(each) == own, not each.visible),
    )
    return next(iter(ranked), None)


def likely_reference(image: Any, layers: Any) -> Any:
    """The lowest other layer of its shape that no operation made, and if possible that it was not made from."""
    alike = [
        each for each in offered(layers, [Image])[::-1] if each is not image and each.data.shape == image.data.shape
    ]
    source = source_of(image, layers)
    return min(alike, key=lambda each: (last_operation(each) is not None, each is source), default=image)


def likely_other_date(image: Any, layers: Any) -> Any:
    """Return the top layer of its shape from another file, if possible with the same treatment and channel."""

    def traits(layer: Any) -> tuple[Any, ...]:
        lineage = getattr(layer.metadata.get(ORIGIN), "lineage", None)
        return getattr(lineage, "path", None) or layer.name, last_operation(layer), getattr(lineage, "taken", None)

    def unlikeness(layer: Any) -> tuple[bool, ...]:
        (file, operation, channel), own = traits(layer), traits(image)
        return file == own[0], operation != own[1], channel != own[2]

    alike = [each for each in offered(layers, [Image]) if each is not image and each.data.shape == image.data.shape]
    return min(alike, key=unlikeness, default=image)
