"""The controls of an operation, derived from its declaration."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from magicgui.widgets import CheckBox
from napari.layers import Image, Labels
from psygnal import Signal

from ...engine import Labels as LabelsInput
from ...engine.declaring.operation import Operation
from ...engine.declaring.parameters import Parameter
from ...engine.doubts import without_flags
from ...io.inputs import band_notes, mixing_note
from ...io.metadata.propagation import resolve_arguments
from ...io.recipes.recipe import Instruction, can_be_step
from ..layers.channels import alike, siblings, together
from ..layers.source import LayerSource
from .choices import likely_reference
from .fields import Message, TextField, documentation_tooltip, field_for, show_chosen_answer, tooltip
from .panel import Panel, Task

_FROM_LAYER = ("channel_axis", "nodata", "spacing", "domain", "modality", "channel", "channel_kinds")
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
    "channel_kinds",
    "noise",
    "keep_defects",
)
# A note says what to give in Python.
_IN_A_NOTE = {
    r'give (\w+)="?([\w-]+)"?(, and if not, None)?': r"set “\1” to \2",
    r"(\w+)=True": r"ticking “\1”",
}


def _layer_types(kind: type) -> tuple[type, ...]:
    return (Labels, Image) if kind is LabelsInput else (Image,)


class Form(Panel):
    ran = Signal(object)
    """With the steps that lead to a new result."""

    def __init__(self, viewer: Any, operation: Operation) -> None:
        self._fields: dict[str, Any] = {}
        super().__init__(viewer)
        self._operation = operation
        self._followed: tuple[Any, ...] = ()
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
        help = "Take the layers of all this image's channels together, and not only this one."
        self.together = CheckBox(name="together", text="all channels", value=True, gui_only=True, tooltip=tooltip(help))
        self.more = CheckBox(name="more", text="more options", gui_only=True)
        self._add(self._summary, *self._inputs.values(), *self._optional_inputs.values(), self.together, self.more)
        self._follow_with(self._main_input, _layer_types(list(operation.inputs.values())[-1]))
        for choice in list(self._inputs.values())[:-1] if self.layer is not None else ():
            choice.value = likely_reference(self.layer, self._viewer.layers)
        self.more.changed.connect(self._fold)
        self._main_input.changed.connect(self._follow_layer)
        for choice in (self._inputs | self._optional_inputs).values():
            choice.changed.connect(self.reset_choices)  # which notices if the main input now has other channels
        self.together.changed.connect(self._follow_layer)
        self._set_operation(operation)

    @property
    def operation(self) -> Operation:
        return self._operation

    @property
    def _own_operation(self) -> str:
        return self._operation.name

    def adopt(self, layer: Any, parameters: Mapping[str, Any]) -> None:
        """Take over a layer and values from elsewhere."""
        self._main_input.value = layer
        for name in [name for name in self._fields if name in parameters]:
            self._fields[name].value = parameters[name]

    def instruction(self) -> Instruction:
        layers = self._layers_of(self._described_layer)
        taken = together(layers).lineage.taken if layers else None
        if not can_be_step(self._operation) or any(
            each.value for each in self._optional_inputs.values() if self._operation.needs_phase
        ):
            raise ValueError(f"{self._operation.title} has a second image, which a recipe cannot give it")
        return Instruction(self._operation.name, self._given(), taken[1] if taken else ())

    def perform(self, step: Instruction, image: Any, labels: Any) -> None:
        """Run a step of a recipe, on the latest image and the latest labels."""

        def request() -> Task:
            layer = self._channel_for(step, image)
            if self._operation.measures_regions and labels is not None:
                self._main_input.value, self["image"].value = labels, layer
            self.adopt(labels if self._operation.measures_regions and labels is not None else layer, step.parameters)
            if "channel" in self._fields:
                self._fields["channel"].value = step.parameters.get("channel")
            return self._request()

        self._attempt(request)

    def _channel_for(self, step: Instruction, image: Any) -> Any:
        layers = siblings(image, self._viewer.layers)
        if not step.channels or step.channels == tuple(range(len(layers))):
            return image
        if len(step.channels) > 1 or step.channels[0] >= len(layers):
            raise ValueError(f"this image has no layer for just the channels {list(step.channels)}")
        self.together.value = False
        return layers[step.channels[0]]

    def _layers_of(self, layer: Any) -> tuple[Any, ...]:
        """With those of its image's other channels, if they are wanted, and none of them is another input."""
        if layer is None or not self.together.value:
            return () if layer is None else (layer,)
        layers = siblings(layer, self._viewer.layers)
        if any(
            each.value in layers for each in (self._inputs | self._optional_inputs).values() if each.value is not layer
        ):
            return (layer,)
        return tuple(alike(layer, layers) if self._operation.pools_speckle else layers)

    def reset_choices(self, *_: Any) -> None:
        super().reset_choices()
        if (
            self.is_open
            and self._fields
            and self.is_active
            and self._layers_of(self._described_layer) != self._followed
        ):
            self._follow_layer()  # one of its channels has come or gone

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

    def _add_rare(self, *widgets: Any) -> None:
        self._rare += widgets
        self._add(*widgets)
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
        self._add(
            *(field for name, field in self._fields.items() if name not in _RARE), at=self.index(self.together) + 1
        )
        if "volumetric" in self._fields:
            self._fields["volumetric"].changed.connect(self._follow_spacing)
        self._fold()
        self._follow_layer()

    def _fold(self) -> None:
        for widget in [*self._rare, *(self._fields[name] for name in self._fields.keys() & _RARE)]:
            widget.visible = self.more.value

    def _follow_layer(self) -> None:
        """Start from what the layer, and the file behind it, say."""
        layer, self._found_domain = self._described_layer, None
        self._followed = self._layers_of(layer)
        self.together.visible = layer is not None and len(siblings(layer, self._viewer.layers)) > 1
        self._preset(*_FROM_LAYER)
        self._show_chosen({})
        self._edited()

    def _follow_spacing(self) -> None:
        self._preset("spacing")

    def _preset(self, *names: str) -> None:
        if self._described_layer is None:
            return
        layers = self._layers_of(self._described_layer)
        source = together(layers)
        volumetric = {"volumetric": self._fields["volumetric"].value} if "volumetric" in self._fields else {}
        resolved, _ = resolve_arguments(self._operation, source.metadata, volumetric)
        self._implied = {name: value for name, value in resolved.items() if name not in volumetric}
        own = {"channel": layers.index(self._described_layer)} if len(layers) > 1 else {}
        for name in self._fields.keys() & names:
            self._fields[name].value = (self._implied | own).get(name, self._parameters[name].default)
        self._fields["channel_axis"].enabled = not (source.rgb or source.parts)

    def _show_chosen(self, parameters: dict[str, Any]) -> None:
        for name, field in self._fields.items():
            if isinstance(field, TextField):
                field.show_chosen(parameters.get(name))
            elif name in self._parameters and self._parameters[name].switch:
                show_chosen_answer(field, self._parameters[name], parameters.get(name))
        if self._operation.assumes_domain and self._fields["domain"].value is None and parameters.get("domain"):
            self._fields["domain"].value = self._found_domain = parameters["domain"]

    def _notes(self, given: Sequence[str]) -> list[str]:
        """Lines that tell what was assumed, to follow `_show_chosen`."""
        notes = list(map(without_flags, given))
        if self._found_domain and self._fields["domain"].value == self._found_domain:
            notes.append(f"the values were taken for {self._found_domain}; if they are not, choose their domain")
        if self._main_input.value is not None and LayerSource.of(self._main_input.value).metadata.palette:
            notes += mixing_note(self._operation)
        if "channel_kinds" in self._fields and (layers := self._layers_of(self.layer)):
            with suppress(ValueError):  # a field's error is shown already
                notes += band_notes(self._operation, together(layers).metadata, self._arguments())
        for pattern, words in _IN_A_NOTE.items():
            notes = [re.sub(pattern, words, note) for note in notes]
        return [f"Note: {note}." for note in notes]

    def _given(self) -> dict[str, Any]:
        """The values that differ from the defaults, and from what the layer says."""
        usual = {name: parameter.default for name, parameter in self._parameters.items()} | self._implied
        changed = {name: value for name, value in self._arguments().items() if value != usual[name]}
        return {name: value for name, value in changed.items() if value == value}  # NaN is missing anyway

    def _arguments(self) -> dict[str, Any]:
        """An option that neither the layer nor the user has set is left out, so that any doubt about it is told."""
        unsaid = {"channel_axis", "nodata"} - self._implied.keys()
        values = {name: field.value for name, field in self._fields.items()}
        return {name: value for name, value in values.items() if value is not None or name not in unsaid}

    def _optional_arrays(self) -> dict[str, Any]:
        layers = {name: choice.value for name, choice in self._optional_inputs.items()}
        return {name: together(self._layers_of(layer)).array for name, layer in layers.items() if layer is not None}

    def _sources(self) -> list[LayerSource]:
        for name, choice in self._inputs.items():
            if choice.value is None:
                raise ValueError(f"there is no layer to take as the {name}: open one first")
        return [together(self._layers_of(choice.value)) for choice in self._inputs.values()]
