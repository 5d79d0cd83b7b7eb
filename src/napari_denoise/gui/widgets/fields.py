"""A control for each kind of parameter, and the other small parts that widgets share."""

import html
from collections.abc import Callable
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, Label, LineEdit, PushButton, SpinBox
from magicgui.widgets.bases import ValuedContainerWidget
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QSizePolicy, QWidget

from ...engine.declaring.documentation import Documentation
from ...engine.declaring.parameters import Parameter, to_text


class TextField(ValuedContainerWidget):
    """A typed value. A spin box would round 1e-5, cap 5000, and read the decimal point by the locale.

    An optional parameter has a box beside it. While that is ticked the value is None, and the text shows
    what was chosen, as the starting point for a user who takes over.
    """

    def __init__(self, parameter: Parameter, **options: Any) -> None:
        self._parameter = parameter
        self.text = LineEdit(name="text")
        self.auto = CheckBox(name="auto", text=parameter.unset_label)
        widgets = [self.text, self.auto] if parameter.optional else [self.text]
        super().__init__(widgets=widgets, layout="horizontal", labels=False, **options)
        self.margins = (0, 0, 0, 0)
        self.text.min_width = 50
        self._chosen: Any = None
        if parameter.is_long:  # Qt would cut its text off at 32,767 characters
            self.text.native.setMaxLength(2**31 - 1)
        # The theme's grey for a disabled field is too faint for a value that is meant to be read.
        self.text.native.setStyleSheet("QLineEdit:disabled { color: #9aa3ad; font-style: italic }")
        self.set_value(parameter.default)
        self.auto.changed.connect(self._switched)
        self.text.changed.connect(self._edited)

    def get_value(self) -> Any:
        return None if self.auto.value else self._parameter.parse(self.text.value)

    def set_value(self, value: Any) -> None:
        with self.auto.changed.blocked(), self.text.changed.blocked():
            self.auto.value = value is None
            self.text.value = "" if value is None else to_text(value)
        self._edited()

    def show_chosen(self, value: Any) -> None:
        if self.auto.value:
            self._chosen = value
            self._show("" if value is None else self._parameter.in_brief(value))

    def _show(self, text: str) -> None:
        with self.text.changed.blocked():
            self.text.value = text
        self.text.native.setCursorPosition(0)

    def _switched(self) -> None:
        """A user who takes over a long value needs all of it, instead of its summary."""
        if self._parameter.is_long and self._chosen is not None:
            self._show(self._parameter.in_brief(self._chosen) if self.auto.value else to_text(self._chosen))
        self._edited()

    def _edited(self) -> None:
        self.text.enabled = not self.auto.value
        self.changed.emit(self.text.value)


def field_for(parameter: Parameter) -> Any:
    label = parameter.name.replace("_", " ")
    allowed = "" if parameter.choices or parameter.type is bool else f"\nIt is {parameter.allowed}."
    options = {"name": parameter.name, "label": label, "tooltip": tooltip(parameter.help + allowed)}
    if switch := parameter.switch:
        answers = [(parameter.unset_label, None), (switch.on, True), (switch.off, False)]
        return narrow(ComboBox(choices=answers, value=parameter.default, **options | {"label": switch.label}))
    if parameter.type is bool:
        return CheckBox(value=parameter.default, **options)
    if parameter.choices:
        choices = [(parameter.unset_label, None)] * parameter.optional + [(str(c), c) for c in parameter.choices]
        return narrow(ComboBox(choices=choices, value=parameter.default, **options))
    if parameter.type is int and not parameter.optional and not parameter.parser:
        low, high = (int(min(max(end, -(2**31)), 2**31 - 1)) for end in (parameter.limits.low, parameter.limits.high))
        return SpinBox(value=parameter.default, min=low, max=high, step=2 if parameter.limits.odd else 1, **options)
    return TextField(parameter, **options)


def show_chosen_answer(field: Any, parameter: Parameter, value: bool | None) -> None:
    """Let the first entry of a switch say which answer the operation chose."""
    if field.value is None and (switch := parameter.switch):
        chosen = "" if value is None else f": {switch.on if value else switch.off}"
        field.native.setItemText(0, parameter.unset_label + chosen)


def tooltip(text: str) -> str:
    """As rich text, which Qt wraps."""
    return "".join(f"<p>{html.escape(part.replace('`', ''))}</p>" for part in text.split("\n\n"))


def documentation_tooltip(documentation: Documentation) -> str:
    """All but the parameters, which have their own."""
    sections = {
        "Result": tooltip(documentation.returns.text) if documentation.returns else "",
        "References": tooltip("\n\n".join(documentation.references)),
        "In Python": f'<pre style="white-space: pre-wrap">{html.escape(documentation.example)}</pre>',
    }
    return tooltip(documentation.details) + "".join(f"<h4>{title}</h4>{body}" for title, body in sections.items())


def narrow(combo: Any) -> Any:
    """Keep a long choice, such as a layer's name, from widening the dock."""
    combo.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    combo.native.setMinimumContentsLength(8)
    combo.native.view().setTextElideMode(Qt.TextElideMode.ElideMiddle)  # results differ at the end of their names
    return combo


class Message(Label):
    """Wrapped text that is never taken for markup, since it may quote a layer's name or a path."""

    def __init__(self, name: str, text: str = "") -> None:
        super().__init__(value=text, name=name, gui_only=True)
        self.native.setTextFormat(Qt.TextFormat.PlainText)
        self.native.setWordWrap(True)
        self.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        policy.setHeightForWidth(True)
        self.native.setSizePolicy(policy)

    def say(self, text: str) -> None:
        self._show(text, "")

    def complain(self, text: str) -> None:
        self._show(text, "color: #e5534b")

    def _show(self, text: str, style: str) -> None:
        if style != self.native.styleSheet():  # setting it is slow
            self.native.setStyleSheet(style)
        self.value, self.visible = text, bool(text)
        self.changed.emit(text)  # which a label does not do by itself


def button(text: str, action: Callable[[], Any], help: str) -> Any:
    made = PushButton(text=text, name=text.lower().replace(" ", "_"), gui_only=True, tooltip=tooltip(help))
    made.changed.connect(lambda: action())
    return made


def hosting(widget: QWidget) -> Any:
    """A row for a plain Qt widget."""
    row = side_by_side()
    row.native.layout().addWidget(widget)
    return row


def side_by_side(*buttons: Any) -> Any:
    row = Container(widgets=buttons, layout="horizontal", labels=False, gui_only=True)
    row.margins = (0, 0, 0, 0)
    return row
