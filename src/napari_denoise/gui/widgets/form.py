"""The controls of an operation, derived from its declaration."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from magicgui.widgets import CheckBox
from napari.layers import Image, Labels

from ...engine import Labels as LabelsInput
from ...engine.declaring.operation import Operation
from ...engine.declaring.parameters import Parameter
from ...io.inputs import mixing_note
from ...io.propagation import resolve_arguments
from ..layers.source import LayerSource
from .fields import Message, TextField, documentation_tooltip, field_for
from .panel import Panel

_FROM_LAYER = ("channel_axis", "nodata", "spacing", "domain", "modality")
_RARE = (
    "channel_axis",
    "nodata",
    "tile",
    "spacing",
    "modality",
    "clip",
    "value_range",
    "tolerance",
    "max_iterations",
    "settings",
    "pixel_size",
    "channel_names",
)


def _layer_types(kind: type) -> tuple[type, ...]:
    return (Labels, Image) if kind is LabelsInput else (Image,)


class Form(Panel):
    def __init__(self, viewer: Any, operation: Operation) -> None:
        super().__init__(viewer)
        self._operation = operation
        self._fields: dict[str, Any] = {}
        self._rare: list[Any] = []
        self._implied: dict[str, Any] = {}
        self._found_domain: str | None = None
        self._summary = Message("summary")
        self._inputs = {
            name: self._layer_choice(name, _layer_types(kind), f"The layer to take as the {name}.")
            for name, kind in operation.inputs.items()
        }
        self._optional_inputs = {
            name: self._layer_choice(name, _layer_types(kind), operation.input_help(name), optional=True)
            for name, kind in operation.optional_inputs.items()
        }
        self.more = CheckBox(name="more", text="more options", gui_only=True)
        self._add(self._summary, *self._inputs.values(), *self._optional_inputs.values(), self.more)
        self.more.changed.connect(self._fold)
        self._main_input.changed.connect(self._follow_layer)
        self._set_operation(operation)

    @property
    def _main_input(self) -> Any:
        return list(self._inputs.values())[-1]

    @property
    def _described_layer(self) -> Any:
        """The one that the options are about."""
        return self._main_input.value

    @property
    def _parameters(self) -> dict[str, Parameter]:
        """As declared, except that a SAR domain starts as "auto", to be found from the layer."""
        declared = self._operation.by_name
        return (
            declared | {"domain": replace(declared["domain"], optional=True, default=None)}
            if self._operation.assumes_domain
            else declared
        )

    def _edited(self) -> None:
        """A control has changed."""

    def _add_rare(self, widget: Any) -> None:
        self._rare.append(widget)
        self._add(widget)
        self._fold()

    def _set_operation(self, operation: Operation) -> None:
        for field in self._fields.values():
            self.remove(field)
        self._operation = operation
        self._summary.say(operation.summary.replace("`", ""))
        self._summary.tooltip = documentation_tooltip(operation.documentation)
        self._fields = {name: field_for(parameter) for name, parameter in self._parameters.items()}
        for field in self._fields.values():
            field.changed.connect(self._edited)
        self._add(*(field for name, field in self._fields.items() if name in _RARE), at=self.index(self.more) + 1)
        self._add(*(field for name, field in self._fields.items() if name not in _RARE), at=self.index(self.more))
        if "volumetric" in self._fields:
            self._fields["volumetric"].changed.connect(self._follow_spacing)
        self._fold()
        self._follow_layer()

    def _fold(self) -> None:
        for widget in [*self._rare, *(self._fields[name] for name in self._fields.keys() & _RARE)]:
            widget.visible = self.more.value

    def _follow_layer(self) -> None:
        """Start from what the layer, and the file behind it, say."""
        self._found_domain = None
        self._preset(*_FROM_LAYER)
        self._show_chosen({})
        self._edited()

    def _follow_spacing(self) -> None:
        self._preset("spacing")

    def _preset(self, *names: str) -> None:
        if self._described_layer is None:
            return
        source = LayerSource.of(self._described_layer)
        volumetric = {"volumetric": self._fields["volumetric"].value} if "volumetric" in self._fields else {}
        self._implied, _ = resolve_arguments(self._operation, source.metadata, volumetric)
        for name in self._fields.keys() & names:
            self._fields[name].value = self._implied.get(name, self._parameters[name].default)
        self._fields["channel_axis"].enabled = not source.rgb

    def _show_chosen(self, parameters: dict[str, Any]) -> None:
        for name, field in self._fields.items():
            if isinstance(field, TextField):
                field.show_chosen(parameters.get(name))
        if self._operation.assumes_domain and self._fields["domain"].value is None and parameters.get("domain"):
            self._fields["domain"].value = self._found_domain = parameters["domain"]

    def _notes(self, given: Sequence[str]) -> list[str]:
        """Lines that tell what was assumed, to follow `_show_chosen`."""
        notes = list(given)
        if self._found_domain and self._fields["domain"].value == self._found_domain:
            notes.append(f"the values were taken for {self._found_domain}; if they are not, choose their domain")
        if self._main_input.value is not None and LayerSource.of(self._main_input.value).metadata.palette:
            notes += mixing_note(self._operation)
        return [f"Note: {note}." for note in notes]

    def _arguments(self) -> dict[str, Any]:
        """An option that neither the layer nor the user has set is left out, so that any doubt about it is told."""
        unsaid = {"channel_axis", "nodata"} - self._implied.keys()
        values = {name: field.value for name, field in self._fields.items()}
        return {name: value for name, value in values.items() if value is not None or name not in unsaid}

    def _optional_arrays(self) -> dict[str, Any]:
        layers = {name: choice.value for name, choice in self._optional_inputs.items()}
        return {name: LayerSource.of(layer).array for name, layer in layers.items() if layer is not None}

    def _sources(self) -> list[LayerSource]:
        for name, choice in self._inputs.items():
            if choice.value is None:
                raise ValueError(f"there is no layer to take as the {name}: open one first")
        return [LayerSource.of(choice.value) for choice in self._inputs.values()]
