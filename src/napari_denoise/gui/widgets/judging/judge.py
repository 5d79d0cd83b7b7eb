"""The controls for judging a filter, on its preview or on its latest result."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from magicgui.widgets import CheckBox, PushButton

from ....engine.declaring.operation import Operation
from ...layers.descent import images_made_from
from ...layers.removed import Histogram
from ..background import Worker
from ..fields import Message, hosting, side_by_side, tooltip
from ..request import is_in_memory
from .crop import Crop
from .plot import Plot
from .preview import Owner, Preview
from .stage import Mode, Stage


class Judge:
    def __init__(self, viewer: Any, parent: Any, owner: Owner, operation: Operation) -> None:
        self._viewer, self._owner = viewer, owner
        self.mode, self.stage = Mode.AFTER, Stage(viewer)
        self.preview = Preview(viewer, parent, owner, self._previewed, self.stop_preview)
        self._counter = Worker(parent, owner.failed)
        self.before: Sequence[Any] = ()
        self._result: Sequence[Any] = ()
        self._arranged: Sequence[Any] = ()
        help = "Filter what is on screen as you change the parameters, pan, or move the sliders."
        self.switch = CheckBox(name="preview", text="live preview", gui_only=True, tooltip=tooltip(help))
        self.switch.changed.connect(self._switched)
        modes = [] if operation.result == "labels" else list(Mode)[: None if operation.result == "smoothed" else -1]
        self.buttons = {mode: self._button(mode) for mode in modes}
        self.plot, self.caption = Plot(), Message("caption")
        self._plot_row = hosting(self.plot)
        self._plot_row.tooltip = tooltip("The histogram of what was removed from the part in view.")
        self.rows = [self.switch, *[side_by_side(*self.buttons.values())] * bool(modes), self._plot_row, self.caption]
        if modes and self.stage.lacks_curtain:
            self.buttons.pop(Mode.CURTAIN).enabled = False
            self.rows.append(Message("no_curtain", "The curtain is unavailable in this version of napari."))
        self._show_histogram(None)
        self.set_mode(Mode.AFTER)
        for event in (viewer.dims.events.ndisplay, viewer.canvas.grid.events.enabled, viewer.layers.events.removed):
            event.connect(self._arrange, position="last")

    @property
    def is_working(self) -> bool:
        return self.preview.worker.busy or self._counter.busy

    def _button(self, mode: Mode) -> Any:
        made = PushButton(text=mode.name.capitalize(), name=mode.name.lower(), tooltip=tooltip(mode.value))
        made.native.setCheckable(True)
        made.native.setStyleSheet("QPushButton { padding: 3px 2px; min-width: 40px }")
        made.native.clicked.connect(partial(self._chosen, mode))
        return made

    def _chosen(self, mode: Mode, *_: Any) -> None:
        self.set_mode(mode)
        has_result = any(layer in self._viewer.layers for layer in self._result)
        if mode is Mode.REMOVED or (mode is not Mode.BEFORE and not has_result):
            self.switch.value = True

    def set_mode(self, mode: Mode) -> None:
        self.mode = mode if mode in self.buttons else Mode.AFTER
        self.preview.as_removed = self.mode is Mode.REMOVED
        for each, button in self.buttons.items():
            button.native.setChecked(each is self.mode)
        self._arrange()

    def stop_preview(self) -> None:
        self.switch.value = False

    def _switched(self, on: bool) -> None:
        if on:
            self.preview.start()
            return
        self.preview.stop()
        self._counter.cancel()
        self.set_mode(Mode.AFTER if self.mode is Mode.REMOVED else self.mode)
        self._show_histogram(None)

    def follow(self, layers: Sequence[Any]) -> None:
        """These are the input now."""
        if list(layers) == list(self.before):
            return
        for layer in self.before:
            layer.events.set_data.disconnect(self._redrawn)
        self.before, self._result = layers, ()
        for layer in layers:
            layer.events.set_data.connect(self._redrawn)
        self._show_histogram(None)
        self.stage.clear()

    def _redrawn(self, event: Any) -> None:
        """A lazy layer cannot be watched for edits, but whoever edits it has it drawn again."""
        if self.preview.is_on and not is_in_memory(event.source) and not event.source.multiscale:
            self.preview.read_again()

    def show_result(self, sources: Sequence[Any], layers: Sequence[Any], histogram: Histogram | None) -> None:
        if list(sources) == list(self.before):
            self._result = layers
            self._show_histogram(histogram)
            self.set_mode(Mode.AFTER if self.mode is Mode.BEFORE else self.mode)

    def retire(self) -> None:
        """Leave the layers as if nothing were being judged."""
        self._result = ()
        self.stop_preview()
        self.preview.cancel()
        self.stage.clear()

    def _previewed(self, crop: Crop) -> None:
        if crop.removed is not None:  # after the pixels are shown, so as not to delay them
            self._counter.start(crop.removed.histogram, self._show_histogram)
        if self.preview.layers != self._arranged:
            self._arrange()

    def _arrange(self, *_: Any) -> None:
        previews = self._arranged = self.preview.layers
        if previews:
            self.stage.arrange(self.mode, self.before, previews, images_made_from(self.before, self._viewer.layers))
        elif self.mode is Mode.AFTER:  # which is how a run leaves them
            self.stage.clear()
        else:
            others = [each for each in images_made_from(self.before, self._viewer.layers) if each not in self._result]
            self.stage.arrange(self.mode, self.before, self._result, others)

    def _show_histogram(self, histogram: Histogram | None) -> None:
        self.plot.histogram, self._plot_row.visible = histogram, histogram is not None
        self.caption.say(str(histogram or ""))
        self.plot.update()
