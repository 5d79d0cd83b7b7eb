"""What every widget has: rows of controls, a choice of layers, and a run with progress and Cancel."""

from collections.abc import Callable, Sequence
from typing import Any

from magicgui.widgets import ComboBox, Container, ProgressBar, PushButton
from magicgui.widgets.bases import ButtonWidget
from qtpy.compat import isalive

from ..layers.results import LayerData
from ..layers.source import PREVIEW
from .background import Worker
from .fields import Message, narrow, tooltip

Task = tuple[Callable[[], Any], Callable[[Any], Any]]
"""The work for a thread, which must not touch the viewer, and what to do with its answer."""
_LABEL_ROOM = 1.15  # over the measured width of a label, lest napari's font cut it off


class Panel(Container):
    def __init__(self, viewer: Any, button: str = "Run") -> None:
        super().__init__(labels=True)
        self._viewer = getattr(viewer, "__wrapped__", viewer)  # a proxy's layers would be proxies too
        self.call_button = PushButton(text=button, name="call_button", gui_only=True)
        self.cancel_button = PushButton(text="Cancel", name="cancel_button", gui_only=True, visible=False)
        self.progress = ProgressBar(name="progress", gui_only=True, visible=False)
        self.message = Message("message")
        self._worker = Worker(self.native, self.message.complain, self._progressed, self._ended)
        self.call_button.changed.connect(self.__call__)
        self.cancel_button.changed.connect(self.cancel)
        for event in ("inserted", "removed", "reordered", "renamed"):
            getattr(self._viewer.layers.events, event).connect(self.reset_choices)

    @property
    def running(self) -> bool:
        return self._worker.busy

    @property
    def is_open(self) -> bool:
        return bool(isalive(self.native))

    def __call__(self) -> None:
        self._attempt(self._request)

    def _attempt(self, request: Callable[[], Task | None]) -> None:
        """Start a run, unless the user has thought better of it. A bad value is shown in place."""
        try:
            task = request()
        except (TypeError, ValueError) as error:
            self.message.complain(str(error))
        else:
            if task:
                self._start(*task)

    def _added(self, answer: LayerData) -> Any:
        layer = answer.add_to(self._viewer)
        self.message.say(f"Added “{layer.name}”.")
        return layer

    def cancel(self) -> None:
        if self.running:
            self._worker.cancel()
            self.message.say("Cancelled.")

    def _request(self) -> Task:
        raise TypeError(f"{type(self).__name__} has nothing to run")

    def _start(self, work: Callable[[], Any], then: Callable[[Any], Any]) -> None:
        self._worker.start(work, then)
        self.call_button.enabled = False
        self.cancel_button.visible = self.progress.visible = True
        self._progressed("Preparing", 0, 0)

    def _progressed(self, phase: str, done: int, total: int) -> None:
        self.progress.native.setRange(0, total)
        self.progress.native.setValue(done)
        self.message.say(f"{phase}…")

    def _ended(self) -> None:
        self.call_button.enabled = True
        self.cancel_button.visible = self.progress.visible = False

    def _add(self, *widgets: Any, at: int | None = None) -> None:
        """Rows that are only for show take the full width, with no label."""
        for offset, widget in enumerate(widgets):
            self._labels = not widget.gui_only or isinstance(widget, ButtonWidget)
            self.insert(len(self) if at is None else at + offset, widget)
        self._labels = True

    def _unify_label_widths(self) -> None:
        """magicgui measures labels before napari's larger font applies, which cuts the longest short."""
        rows = [row for widget in self._list if (row := widget._labeled_widget()) is not None]
        widest = max((self.native.fontMetrics().horizontalAdvance(row.label) for row in rows), default=0)
        for row in rows:
            row.label_width = round(_LABEL_ROOM * widest)

    def _add_run_controls(self, *more: Any) -> None:
        self._add(self.call_button, self.progress, self.cancel_button, self.message, *more)
        self.native.layout().addStretch()

    def _layer_choice(self, name: str, kinds: Sequence[Any], help: str, optional: bool = False) -> Any:
        """A drop-down of the layers of those kinds, starting at the selected one."""

        def choices(_: Any) -> list[tuple[str, Any]]:
            layers: list[Any] = [
                layer
                for kind in kinds
                for layer in reversed(self._viewer.layers)
                if isinstance(layer, kind) and PREVIEW not in layer.metadata
            ]
            return [*[("none", None)] * optional, *((layer.name, layer) for layer in layers)]

        combo = narrow(ComboBox(choices=choices, name=name, tooltip=tooltip(help)))
        active = self._viewer.layers.selection.active
        if not optional and isinstance(active, kinds[0]) and active in combo.choices:
            combo.value = active
        return combo
