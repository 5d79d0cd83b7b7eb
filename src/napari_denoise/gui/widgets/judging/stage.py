"""Shows the image before, after, or both across a curtain, and puts the layers back as they were."""

from collections.abc import Sequence
from enum import Enum
from typing import Any

from napari.layers import Image
from qtpy.compat import isalive

from ...layers.canvas import canvas_of
from ...layers.descent import is_see_through
from ...layers.origin import ASIDE
from .curtain import Curtain


class Mode(Enum):
    """With the help of its button."""

    BEFORE = "The image as it was."
    CURTAIN = "Before on the left and after on the right. Drag the line on the canvas."
    AFTER = "The result."
    REMOVED = "What the filter takes away, which should look like pure noise."


def _is_shown(layer: Any, among: Sequence[Any]) -> bool:
    return ASIDE not in layer.metadata or len(among) == 1


class Stage:
    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self.curtain: Curtain | None = None
        self._lent: dict[Any, bool] = {}

    @property
    def lacks_curtain(self) -> bool:
        """Whether the viewer has a window, but this version of napari keeps its canvas where we cannot find it."""
        return hasattr(self._viewer, "window") and canvas_of(self._viewer) is None

    def arrange(self, mode: Mode, before: Sequence[Any], after: Sequence[Any], outdated: Sequence[Any] = ()) -> None:
        """`outdated` are earlier results, which would be taken for the present one."""
        layers = self._viewer.layers
        before, after = (
            [layer for layer in each if layer in layers and _is_shown(layer, each)] for each in (before, after)
        )
        if not (before and after):
            self.clear()
            return
        is_parted = mode is Mode.CURTAIN and not self._viewer.canvas.grid.enabled
        if is_parted and self.curtain is None and (canvas := canvas_of(self._viewer)) is not None:
            self.curtain = Curtain(canvas)
        is_parted &= self.curtain is not None
        # What lies over the source would pass for it.
        above = layers[min(map(layers.index, before)) :]
        covering = [each for each in above if isinstance(each, Image) and each not in (*before, *after)]
        covering = [each for each in covering if not is_see_through(each)]
        wanted = dict.fromkeys(outdated, False) | dict.fromkeys(after, mode is not Mode.BEFORE)
        if mode is Mode.BEFORE or is_parted:
            wanted |= dict.fromkeys(before, True) | dict.fromkeys(() if is_parted else covering, False)
        elif any(map(is_see_through, after)) and not self._viewer.canvas.grid.enabled:
            wanted |= dict.fromkeys(before, False)
        self._set_visible(wanted)
        self._part(*((before, [*after, *covering]) if is_parted else ((), ())))

    def clear(self) -> None:
        self._set_visible({})
        self._part((), ())
        if self.curtain is not None and isalive(self.curtain):
            self.curtain.deleteLater()
        self.curtain = None

    def _part(self, left: Sequence[Any], right: Sequence[Any]) -> None:
        if self.curtain is not None and isalive(self.curtain):
            self.curtain.part(left, right)

    def _set_visible(self, wanted: dict[Any, bool]) -> None:
        restored = {layer: visible for layer, visible in self._lent.items() if layer not in wanted}
        for layer, visible in (restored | wanted).items():
            own = self._lent.get(layer, layer.visible)
            if layer.visible != visible and layer in self._viewer.layers:
                layer.visible = visible
            if layer in wanted and own != visible:
                self._lent[layer] = own
                layer.events.visible.connect(self._give_up)
            else:
                self._lent.pop(layer, None)

    def _give_up(self, event: Any) -> None:
        """What is set after us, by the user or by other code, is not ours to put back."""
        self._lent.pop(event.source, None)
