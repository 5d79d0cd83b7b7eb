"""What every widget has: rows of controls that scroll, a choice of layers, and a run with progress and Cancel."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from magicgui.widgets import Container, ProgressBar, PushButton
from magicgui.widgets.bases import ButtonWidget
from psygnal import Signal
from qtpy.compat import isalive
from qtpy.QtCore import QSize, QTimer
from qtpy.QtWidgets import QFrame, QHBoxLayout, QScrollArea, QVBoxLayout, QWidget

from ...io.errors import one_line
from ...notes import Note
from ..layers.canvas import guard_removals
from ..layers.descent import hide_beneath
from ..layers.results import LayerData
from ..threads import STEPS
from ..wording import in_viewer, note_lines
from .background import Worker
from .choices import LayerChoice, first_choice, offered, selected
from .docking import Docking
from .fields import Message, narrow, tooltip

Task = tuple[Callable[[], Any], Callable[[Any], Any]]
"""The work for a thread, which must not touch the viewer, and what to do with its answer."""
_LABEL_ROOM = 1.15  # over the measured width of a label, lest napari's font cut it off
_MESSAGE_HEIGHT = 130  # pixels, beyond which it would crowd out the controls
_WISHED = QSize(330, 560)


class _Scroll(QScrollArea):
    resized = Signal()

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        if event.size().width() != event.oldSize().width():
            self.resized.emit()

    def sizeHint(self) -> QSize:
        return _WISHED

    def minimumSizeHint(self) -> QSize:
        """Wide enough never to scroll sideways."""
        width = self.widget().minimumSizeHint().width() + self.verticalScrollBar().sizeHint().width()
        return QSize(width, super().minimumSizeHint().height())


class Panel(Container):
    input_changed = Signal()
    ran = Signal(object)
    """It is emitted with the steps that lead to a new result."""
    busy = Signal(bool)
    idle = Signal()
    """A run has ended in any way, and has started no other."""

    def __init__(self, viewer: Any, button: str = "Run") -> None:
        super().__init__(labels=True)
        self._viewer = getattr(viewer, "__wrapped__", viewer)  # a proxy's layers would be proxies too
        self.call_button = PushButton(text=button, name="call_button", gui_only=True)
        self.cancel_button = PushButton(text="Cancel", name="cancel_button", gui_only=True, visible=False)
        self.progress = ProgressBar(name="progress", gui_only=True, visible=False)
        self.message = Message("message")
        self._lay_out()
        guard_removals(self._viewer)
        self._worker = Worker(self.native, self.message.complain, self._progressed, self._ended)
        self._follower: tuple[Any, type] | None = None
        self._selected: Any = None
        self._is_adding, self.is_active = False, True
        self._docking = Docking(self.native, self._viewer, self.set_active, self.shut, lambda: self.running)
        self.call_button.changed.connect(self.__call__)
        self.cancel_button.changed.connect(self.cancel)
        for event in ("inserted", "removed", "reordered", "renamed"):
            getattr(self._viewer.layers.events, event).connect(self.reset_choices)
        self._viewer.layers.selection.events.changed.connect(self._follow_selection)

    def _lay_out(self) -> None:
        """The rows scroll, and the run's controls stay in sight below them."""
        rows, scroll = QWidget(), _Scroll()
        rows.setLayout(self.native.layout())
        rows.layout().setContentsMargins(6, 6, 6, 0)
        rows.layout().setSpacing(4)
        rows.layout().addStretch()
        scroll.setWidget(rows)
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        self._buttons, running, footer = QHBoxLayout(), QHBoxLayout(), QVBoxLayout()
        self._buttons.addWidget(self.call_button.native)
        running.addWidget(self.progress.native, 1)
        running.addWidget(self.cancel_button.native)
        self.message.changed.connect(self._fit_message)
        scroll.resized.connect(self._fit_message)
        footer.setContentsMargins(6, 0, 6, 4)
        footer.addWidget(self.message.native)
        footer.addLayout(running)
        footer.addLayout(self._buttons)
        whole = QVBoxLayout(self.native)
        whole.setContentsMargins(0, 0, 0, 0)
        whole.addWidget(scroll, 1)
        whole.addLayout(footer)

    def _fit_message(self) -> None:
        """Qt would give wrapped text the height that it needs in a narrow column."""
        label = self.message.native
        if label.parent() is self.native:
            label.setMinimumHeight(0)  # which it would count in
            label.setFixedHeight(min(max(0, label.heightForWidth(self.native.width() - 12)), _MESSAGE_HEIGHT))

    @property
    def running(self) -> bool:
        return self._worker.busy

    @property
    def is_working(self) -> bool:
        """On a run, or on anything that it does unasked."""
        return self.running

    @property
    def layer(self) -> Any:
        """Its main input, if it has one."""
        return self._follower[0].value if self._follower else None

    @property
    def is_open(self) -> bool:
        return bool(isalive(self.native))

    def set_title(self, title: str) -> None:
        """For a widget that has no dock of its own to name it."""
        heading = Message("title", title)
        heading.native.setStyleSheet("QLabel { font-weight: bold }")
        self._add(heading, at=0)

    def set_active(self, active: bool) -> None:
        """A hidden widget follows nothing and previews nothing, but its run goes on."""
        if active != self.is_active and self.is_open:
            self.is_active = active
            self._follow_selection()

    def shut(self) -> None:
        if self.is_open:
            self.cancel()
            self.set_active(False)

    def reset_choices(self, *_: Any) -> None:
        if self.is_open:
            super().reset_choices()

    def __call__(self) -> None:
        self._attempt(self._request)

    def _attempt(self, request: Callable[[], Task | None]) -> None:
        """Start a run, unless the user has thought better of it. A bad value is shown in place."""
        try:
            task = request()
        except (TypeError, ValueError, OSError) as error:
            self.message.complain(one_line(error, in_viewer))
        else:
            if task:
                self._start(*task)

    @contextmanager
    def adding(self) -> Iterator[None]:
        """napari selects a new layer, but one of our own is not our next input."""
        was, self._is_adding = self._is_adding, True
        try:
            yield
        finally:
            self._is_adding = was

    def _added(self, answer: Sequence[LayerData]) -> list[Any]:
        with self.adding():
            layers = [each.add_to(self._viewer) for each in answer]
        hide_beneath(layers, self._viewer.layers)
        self.message.say(f"Added “{layers[0].name}”" + f" and {len(layers) - 1} more" * (len(layers) > 1) + ".")
        return layers

    def _append_notes(self, notes: Iterable[Note]) -> None:
        self.message.say("\n".join([self.message.value, *note_lines(notes)]))

    def cancel(self) -> None:
        if self.running:
            self._worker.cancel()
            self.message.say("Cancelled.")

    def _request(self) -> Task:
        raise TypeError(f"{type(self).__name__} has nothing to run")

    def _start(self, work: Callable[[], Any], then: Callable[[Any], Any]) -> None:
        self._worker.start(work, then)
        self._show_running(True)
        self._progressed("Preparing", 0)

    def _progressed(self, phase: str, fraction: float) -> None:
        self.progress.native.setRange(0, STEPS if fraction else 0)
        self.progress.native.setValue(int(fraction * STEPS))
        if self.message.value != f"{phase}…":
            self.message.say(f"{phase}…")

    def _ended(self) -> None:
        self._show_running(False)
        QTimer.singleShot(0, lambda: self.running or self.idle.emit())  # after the answer is dealt with

    def _show_running(self, running: bool) -> None:
        for place in range(self._buttons.count()):
            self._buttons.itemAt(place).widget().setEnabled(not running)
        self.cancel_button.visible = self.progress.visible = running
        self.busy.emit(running)

    def _add(self, *widgets: Any, at: int | None = None) -> None:
        """Rows that are only for show take the full width, with no label."""
        for offset, widget in enumerate(widgets):
            self._labels = not widget.gui_only or isinstance(widget, ButtonWidget)
            self.insert(len(self) if at is None else at + offset, widget)
        self._labels = True
        self._line_up()

    def _unify_label_widths(self) -> None:
        """magicgui would measure all labels at each new row, and napari's style sheet undoes the width that it sets."""

    def _line_up(self) -> None:
        labels = [row[0].native for widget in self._list if (row := widget._labeled_widget()) is not None]
        widest = max((self.native.fontMetrics().horizontalAdvance(label.text()) for label in labels), default=0)
        width = round(_LABEL_ROOM * widest)
        style = f"QLabel {{ min-width: {width}px; max-width: {width}px }}"
        for label in labels:
            if label.styleSheet() != style:
                label.setStyleSheet(style)

    def _layer_choice(self, name: str, kinds: Sequence[Any], help: str, optional: bool = False) -> Any:
        """A drop-down of the layers of those kinds."""

        def choices(_: Any) -> list[tuple[str, Any]]:
            return [*[("none", None)] * optional, *((each.name, each) for each in offered(self._viewer.layers, kinds))]

        return narrow(LayerChoice(choices=choices, name=name, tooltip=tooltip(help)))

    @property
    def _own_operation(self) -> str | None:
        """The one whose results are no input for this widget, unless the user chooses them in the drop-down."""
        return None

    def _follow_with(self, choice: Any, kinds: Sequence[Any]) -> None:
        """Make that drop-down follow the selected layer."""
        self._follower = (choice, kinds[0])
        self._selected = getattr(selected(self._viewer.layers, kinds[0]), "unique_id", None)
        choice.changed.connect(lambda: self.input_changed.emit())
        if (layer := first_choice(self._viewer.layers, kinds, self._own_operation)) is not None:
            choice.value = layer

    def _follow_selection(self, *_: Any) -> None:
        """Only when it moves to another layer, so that an input that was chosen otherwise stays."""
        if self._follower is None or not (self.is_active and self.is_open):
            return
        (choice, kind), layers = self._follower, self._viewer.layers
        if (now := selected(layers, kind)) is None or now.unique_id == self._selected:
            return
        self._selected = now.unique_id
        if not self._is_adding:
            choice.reset_choices()  # napari may select a layer before it tells of it
            choice.value = selected(layers, kind, self._own_operation) or now
