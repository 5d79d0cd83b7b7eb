"""The controls of an operation, derived from its declaration."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from magicgui.widgets import CheckBox
from napari.layers import Image, Labels

from ...analysis.adjacency.geometry import Geometry
from ...engine import Labels as LabelsInput
from ...engine.declaring.operation import Operation
from ...engine.declaring.parameters import Parameter
from ...io.described import Described
from ...io.metadata.naming import letters_of
from ...notes import Note
from ...running.axes import with_names
from ...running.options import implied_options
from ...running.recipes.steps import Instruction
from ...running.result import Result
from ...running.run import note_on_domain
from ..layers.channels import alike, siblings, together
from ..layers.describing import axes_in_view, shown_plane
from ..wording import note_lines
from .choices import likely_other_date, likely_reference
from .fields import Message, TextField, documentation_tooltip, field_for, show_chosen_answer, tooltip
from .panel import Panel, Task
from .request import Request

_FROM_LAYER = ("channel_axis", "nodata", "spacing", "domain", "modality", "channel", "channel_kinds", "even")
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


def _layer_types(kind: type) -> tuple[type, ...]:
    return (Labels, Image) if issubclass(kind, LabelsInput) else (Image,)


class Form(Panel):
    def __init__(self, viewer: Any, operation: Operation) -> None:
        self._fields: dict[str, Any] = {}
        super().__init__(viewer)
        self._operation = operation
        self._followed: tuple[Any, ...] = ()
        self._rare: list[Any] = []
        self._implied: dict[str, Any] = {}
        self._found_domain: str | None = None
        self._letters = ""
        self._pixel_size: Geometry | None = None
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
            likely = likely_other_date if operation.assumes_domain else likely_reference
            choice.value = likely(self.layer, self._viewer.layers)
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

    def current(self) -> Request:
        """Return what the controls ask for."""
        choices = (self._inputs | self._optional_inputs).items()
        inputs = {name: self._layers_of(choice.value) for name, choice in choices if choice.value is not None}
        return Request(self._operation, inputs, self._given())

    def instruction(self) -> Instruction:
        return self.current().instruction()

    def perform(self, step: Instruction, layers_of_inputs: Callable[[], dict[str, tuple[Any, ...]]]) -> None:
        """Run a step of a recipe. The controls only show it, so that it means what it does on a folder."""

        def task() -> Task:
            inputs = layers_of_inputs()
            self.together.value = not step.channels or len(step.channels) > 1
            for name, choice in (self._inputs | self._optional_inputs).items():
                choice.value = inputs[name][0] if name in inputs else None
            self.adopt(self.layer, step.parameters)
            return self._task(Request(self._operation, inputs, dict(step.parameters)))

        self._attempt(task)

    def _request(self) -> Task:
        return self._task(self.current())

    def _task(self, request: Request) -> Task:
        raise TypeError(f"{type(self).__name__} has nothing to run")

    def _layers_of(self, layer: Any) -> tuple[Any, ...]:
        """Return a layer with those of its other channels, if they are wanted and none of them is another input."""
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
        """The declared parameters, except that a SAR domain starts as "auto", to be found from the layer."""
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
        for name in self._fields.keys() & {"axes", "volumetric"}:
            self._fields[name].changed.connect(self._follow_axes)
        if "pixel_size" in self._fields:
            self._fields["pixel_size"].changed.connect(self._show_units)
        self._follow_layer()

    def _show_units(self) -> None:
        """Put its unit in the label of each length and area."""
        with suppress(ValueError):  # The size may be half typed.
            for name, parameter in self._parameters.items():
                if parameter.in_units:
                    geometry = self._fields["pixel_size"].value or self._pixel_size or Geometry((1.0,))
                    power = 2 + self._fields["volumetric"].value if parameter.in_units.is_size else 1
                    unit = "pixels" if geometry.unit == "pixel" else geometry.unit_to(power)
                    self._fields[name].label = f"{name.replace('_', ' ')} ({unit})"
                    self._line_up()

    def _fold(self) -> None:
        for widget in [*self._rare, *(self._fields[name] for name in self._fields.keys() & _RARE)]:
            widget.visible = self.more.value
        self._fields["axes"].visible = self.more.value or "?" in self._letters

    def _follow_layer(self) -> None:
        """Start from what the layer, and the file behind it, say."""
        layer, self._found_domain = self._described_layer, None
        self._followed = self._layers_of(layer)
        self.together.visible = layer is not None and len(siblings(layer, self._viewer.layers)) > 1
        self._fields["axes"].value = None
        self._preset(*_FROM_LAYER, *["volumetric"] * self._operation.changes_labels)
        self._show_chosen({})
        self._fold()
        self._edited()

    def _follow_axes(self) -> None:
        self._preset("spacing")

    def _implied_by(self, image: Described, given: Mapping[str, Any]) -> dict[str, Any]:
        return implied_options(self._operation, image, given)

    def _preset(self, *names: str) -> None:
        """Show what the layer says. Only a value that the user then changes is passed on."""
        if self._described_layer is None:
            return
        layers = self._layers_of(self._described_layer)
        source = together(layers)
        image, self._letters = source.image, letters_of(source.image.metadata)
        with suppress(ValueError):  # the run will say what is wrong with the letters
            image = with_names(image, {"axes": self._fields["axes"].value})
        volumetric = {"volumetric": self._fields["volumetric"].value} if "volumetric" in self._fields else {}
        implied = self._implied_by(image, volumetric)
        self._implied = {name: value for name, value in self._implied.items() if name not in names}
        self._implied |= {name: value for name, value in implied.items() if name in names}
        own: dict[str, Any] = {"channel": layers.index(self._described_layer)} if len(layers) > 1 else {}
        if "domain" in names and source.for_operation(self._operation, {}).image.dtype.kind == "c":
            own["domain"] = self._implied.pop("domain", None)  # complex values have none, so it must be passed on
        for name in self._fields.keys() & names:
            self._fields[name].value = (self._implied | own).get(name, self._parameters[name].default)
        self._fields["channel_axis"].enabled = not (source.rgb or source.parts)
        self._pixel_size = implied.get("pixel_size")
        self._show_units()

    def _show_chosen(self, parameters: dict[str, Any]) -> None:
        parameters = parameters | {"axes": parameters.get("axes") or self._letters or None}
        for name, field in self._fields.items():
            if isinstance(field, TextField):
                field.show_chosen(parameters.get(name))
            elif name in self._parameters and self._parameters[name].switch:
                show_chosen_answer(field, self._parameters[name], parameters.get(name))
        if self._operation.assumes_domain and self._fields["domain"].value is None and parameters.get("domain"):
            self._fields["domain"].value = self._found_domain = parameters["domain"]

    def _notes(self, result: Result) -> list[str]:
        """Return the lines that tell what was assumed, to follow `_show_chosen`."""
        return note_lines([*result.notes, *self._own_notes(result)])

    def _own_notes(self, result: Result) -> Iterable[Note]:
        if self._found_domain and self._fields["domain"].value == self._found_domain:
            yield note_on_domain(self._found_domain)
        layer = self._described_layer
        is_from_the_side = layer is not None and shown_plane(self._viewer, layer) and not self._axes_in_view()
        is_planar = not (result.parameters.get("volumetric") or result.parameters.get("axes"))
        if is_from_the_side and is_planar and self._letters.replace("c", "").endswith("yx"):
            note = Note("it was worked on in planes of y and x, which are not the axes in view")
            yield note.remedied("to choose another plane", "axes")

    def _axes_in_view(self) -> str | None:
        layer = self._described_layer
        if layer is None:
            return None
        is_volume = "volumetric" in self._fields and self._fields["volumetric"].value  # which has no one plane
        return axes_in_view(self._viewer, layer, follows_plane=not is_volume)

    def _given(self) -> dict[str, Any]:
        """Return the values that differ from the declared defaults, and from what the layer says."""
        usual = {name: parameter.default for name, parameter in self._operation.by_name.items()} | self._implied
        values = {name: field.value for name, field in self._fields.items()}
        values["axes"] = values["axes"] or self._axes_in_view()
        # A domain that was chosen is no longer a guess, even if it is the default. NaN is missing anyway.
        always = {"domain"} - self._implied.keys() if self._operation.assumes_domain else ()
        return {
            name: value for name, value in values.items() if value == value and (value != usual[name] or name in always)
        }
