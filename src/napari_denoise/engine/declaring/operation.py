"""Turns one typed, documented function into an operation.

The Python function, the widgets, the command line and the reference read the same `Operation`.
"""

import dataclasses
import inspect
import typing
from collections.abc import Callable, Mapping, Sequence
from enum import Enum
from typing import Any, Literal

import numpy as np

from ..broadcast import broadcast
from ..image import Complex, Image, Labels
from ..output import output_encoding
from ..prepare import Encoding
from ..source import Source
from ..tiling.blocks import Channels
from ..tiling.folding import FoldJob
from ..tiling.job import Job
from .documentation import Documentation, Entry
from .parameters import Parameter
from .vocabulary import Options


class Family(Enum):
    """The groups of the menus and the reference, in their order."""

    AUTOMATIC = "Automatic"
    SERIES = "Movies and stacks"
    SPECKLE = "Speckle"
    POLARIMETRY = "Polarimetry and InSAR"
    CORRELATION = "Spatial correlation"
    GRAPH = "Window graph"
    DIFFUSION = "Diffusion"
    NEIGHBOURHOOD = "Neighbourhood"
    LINEAR = "Linear"
    RANK = "Rank"
    FREQUENCY = "Frequency"
    MULTISCALE = "Multiscale"
    SEGMENTATION = "Segment"
    DETECTION = "Detect"
    MEASUREMENT = "Measure"
    NOISE = "Noise"


Result = Literal["smoothed", "noisy", "reduced", "moved", "projected", "phase", "map", "labels", "measure"]
"""What an operation gives.

smoothed, noisy
    An image whose values mean what the input's did.
reduced
    The same, with fewer pixels.
moved
    The same, with each plane's pixels in another place, the missing ones included.
projected
    An image without one of its leading axes. Its stencil has a `fold`, and says whether the values keep their meaning.
phase
    A complex image with a new phase.
map
    An image of something else, such as a gradient.
labels
    A label image or a mask.
measure
    Any other value. The declared function returns it, instead of a plan.
"""
Picks = Literal["commonest", "middle"] | None
"""How a filter chooses one of the values that it got, if it does, so that a class map stays one."""

_ANY_ARRAY = "A NumPy, dask or Zarr array, a `DataArray` or a `Raster`. It is never changed."
_SAME_KIND = "It is a NumPy array or a `DataArray` if the input is one, and otherwise a lazy dask array."
OPTIONS = {
    option.name: Parameter.from_annotation(option.name, option.type, option.default, None)
    for option in dataclasses.fields(Options)
}


class Operation:
    def __init__(
        self,
        declared: Callable[..., Any],
        family: Family,
        title: str,
        result: Result,
        channels: Channels,
        volumes: bool,
        picks: Picks = None,
        leads: bool = False,
        surveys: bool = False,
    ) -> None:
        self.declared, self.family, self.title, self.result = declared, family, title, result
        self.name, self.channels, self.picks, self.leads = declared.__name__, channels, picks, leads
        self.surveys = surveys
        hints = typing.get_type_hints(declared, include_extras=True)
        documentation = Documentation.of(declared.__doc__)
        self._described = {name: entry.text for name, entry in documentation.parameters.items()}
        self.summary = documentation.summary

        signature = inspect.signature(declared).parameters.values()
        images = [p for p in signature if p.kind != p.KEYWORD_ONLY]
        self.inputs: dict[str, type[Image]] = {p.name: hints[p.name] for p in images if p.default is not None}
        self.optional_inputs: dict[str, type[Image]] = {
            p.name: typing.get_args(hints[p.name])[0] for p in images if p.default is None
        }
        """Further images, declared as `Image | None = None` or `Labels | None = None`."""
        self.parameters = tuple(
            Parameter.from_annotation(p.name, hints[p.name], p.default, self._described.get(p.name))
            for p in signature
            if p.kind == p.KEYWORD_ONLY
        )
        despeckles = result in ("smoothed", "reduced") and any(p.name == "domain" for p in self.parameters)
        has = {"volumetric": volumes, "spacing": volumes, "output_domain": despeckles}
        has["channel_kinds"] = despeckles or channels == "matrix" or self.needs_phase or result == "projected"
        has["channel_kinds"] |= self.measures_regions
        self.options = tuple(option for name, option in OPTIONS.items() if has.get(name, True))
        self.by_name = {parameter.name: parameter for parameter in (*self.parameters, *self.options)}
        self.returns = hints["return"] if result == "measure" else np.ndarray
        self.documentation = self._completed(documentation)

    @property
    def keeps_values(self) -> bool:
        return self.result in ("smoothed", "noisy", "reduced", "moved", "projected", "phase")

    @property
    def reads_everything(self) -> bool:
        """Whether even a small part of its result may need the whole image, or all its planes."""
        return self.surveys or self.result in ("labels", "moved", "projected")

    @property
    def folds(self) -> bool:
        """Whether its result lacks one of the input's leading axes."""
        return self.result == "projected" or self.channels == "dates and channels"

    @property
    def needs_phase(self) -> bool:
        return Complex in self.inputs.values()

    def is_input(self, name: str) -> bool:
        return name in self.inputs or name in self.optional_inputs

    def takes_labels(self, name: str) -> bool:
        return issubclass((self.inputs | self.optional_inputs).get(name, Image), Labels)

    @property
    def changes_labels(self) -> bool:
        """Whether it makes labels from other labels, or from a mask."""
        return self.result == "labels" and self.takes_labels(next(iter(self.inputs)))

    @property
    def keeps_numbers(self) -> bool:
        """Whether an object in its result has the label that it had in its input."""
        return self.result == "labels" and Labels in self.inputs.values()

    def takes_phase(self, arguments: Mapping[str, Any]) -> bool:
        return self.needs_phase or bool(arguments.get("keep_phase"))

    @property
    def pools_speckle(self) -> bool:
        """Whether it would take a band without speckle for an intensity, and so must not be given one."""
        is_joint = self.channels != "separate" or len(self.inputs) > 1
        return is_joint and "domain" in self.by_name and "channel_kinds" not in self.by_name

    @property
    def is_general_filter(self) -> bool:
        """Whether it smooths any real image, so that it can be compared and tuned."""
        return self.result == "smoothed" and self.channels != "matrix"

    @property
    def share_of_calibration(self) -> float:
        """Roughly the share of a run that `apply` takes. It is most of a segmentation or an alignment."""
        return 0.8 if self.family is Family.SEGMENTATION or self.result == "moved" or self.surveys else 0.05

    @property
    def measures_regions(self) -> bool:
        """Whether it takes labels and perhaps the image under them. The options are then those of the image."""
        return list(self.inputs.values()) == [Labels] and "image" in self.optional_inputs

    @property
    def assumes_domain(self) -> bool:
        """Whether it takes values for intensity unless told. A clean image gives no clue, so adding noise does not."""
        return "domain" in self.by_name and not self.by_name["domain"].optional and self.family is not Family.NOISE

    @property
    def core_axes(self) -> str:
        """The axes that its kernel can get together, with z only if `volumetric`. It goes through any others."""
        together = {"separate": "", "dates": "t", "dates and channels": "tc"}.get(self.channels, "c")
        return together + ("zyx" if "volumetric" in self.by_name else "yx")

    def input_help(self, name: str) -> str:
        """What the docstring says of an input, if anything."""
        return self._described.get(name, "")

    def parameter(self, name: str) -> Parameter:
        if name not in self.by_name:
            raise TypeError(f"{self.name} has no parameter {name!r}; it takes {', '.join(self.by_name)}")
        return self.by_name[name]

    def estimates(self, given: Mapping[str, Any], used: Mapping[str, Any]) -> list[str]:
        """Say in words what was chosen for the parameters that were left open."""
        left = (p for p in self.parameters if given.get(p.name, p.default) is None and used[p.name] is not None)
        return [f"{p.name.replace('_', ' ')}: {p.in_brief(used[p.name])}" for p in left]

    def apply(
        self,
        arrays: Sequence[Any],
        arguments: Mapping[str, Any],
        alpha: bool = False,
        samples: dict[Any, Any] | None = None,
        letters: str = "",
    ) -> Any:
        """Return a measure's value, or the calibrated `Job` of any other operation, for arrays in working order.

        With `alpha`, the last channel is opacity: it is left out of the work and copied to the result.
        `arrays` are the required inputs; optional ones come in `arguments`, under their names.
        `samples` keeps what is read of the image between calls, for a caller that knows it to be the same.
        `letters` name the axes of the arrays.
        """
        checked = self._check(arrays, arguments, alpha)
        options = Options(**{option.name: checked[option.name] for option in self.options})
        if self.measures_regions and arguments.get("image") is not None:
            pair = _labelled(arrays[0], arguments["image"], options, checked.get("domain"), alpha)
            return self.declared(*pair, **{p.name: checked[p.name] for p in self.parameters})
        phase = self.takes_phase(checked)
        encoding = Encoding(options.nodata, None if phase else checked.get("domain"), phase=phase)
        # In labels that go on to become others, a 0 is background even if the file also marks its gaps with it.
        labels = Encoding(options.nodata or None if self.changes_labels else options.nodata, labels=True)
        sources = [
            Source.of(array, options, labels if kind is Labels else encoding, self.channels, alpha, letters)
            for array, kind in zip(arrays, self.inputs.values(), strict=True)
        ]
        further = {
            name: self._optional_source(name, arguments[name], sources[0])
            for name in self.optional_inputs
            if arguments.get(name) is not None
        }
        # A channel that is only copied borrows another's plan, which never runs on it.
        channels = range(sources[0].layout.separate_channels)
        worked = [channel for channel in channels if sources[0].cutter.worked(channel)] or [0]
        found, leading = {}, []
        for channel in worked:
            images = [kind(source, channel) for source, kind in zip(sources, self.inputs.values(), strict=True)]
            if samples is not None:
                images[0] = samples.setdefault(repr((sources[0].cutter, options, letters, channel)), images[0])
            optional = {name: self.optional_inputs[name](source, channel) for name, source in further.items()}
            for image in (*images, *optional.values()):
                image.check_domain()
            own = {p.name: _for_channel(p, checked[p.name], channel) for p in self.parameters}
            found[channel] = self.declared(*images, **optional, **own)
            leading.append(images[0])
        answers = [found.get(channel, found[worked[0]]) for channel in channels]
        if self.result == "measure":
            return answers[0] if len(answers) == 1 else tuple(answers)
        if self.folds:
            return FoldJob.folding(self.name, sources[0], answers[0], checked)
        output = output_encoding(options.output_domain, leading[0], phase)
        job = Job.of(self.name, [*sources, *further.values()], answers, checked, self.keeps_values, output)
        changed = [p for p in self.parameters if checked[p.name] != p.default]
        job.check_room({p.name: p.in_brief(checked[p.name]) if p.is_long else checked[p.name] for p in changed})
        return job

    def _optional_source(self, name: str, array: Any, main: Source) -> Source:
        encoding = main.cutter.encoding
        if self.optional_inputs[name] is Labels:
            encoding = Encoding(labels=True)  # the image's nodata value may be an ordinary label
        elif encoding.phase:
            if np.dtype(array.dtype).kind == "c":
                raise TypeError(f"{name} must have real values, not complex ones")
            encoding = Encoding()
        return Source.of(broadcast(array, main.layout.shape), main.options, encoding, self.channels, main.layout.alpha)

    def _check(self, arrays: Sequence[Any], arguments: Mapping[str, Any], alpha: bool) -> dict[str, Any]:
        axis, is_separate = arguments.get("channel_axis"), self.channels in ("separate", "dates")
        channels = (
            arrays[0].shape[axis] - alpha if is_separate and axis is not None and not self.measures_regions else None
        )
        checked = {name: p.check(arguments.get(name, p.default), channels) for name, p in self.by_name.items()}
        are_complex = [np.dtype(array.dtype).kind == "c" for array in arrays]
        if self.takes_phase(checked):
            if not all(are_complex):
                raise TypeError(
                    f"{self.name if self.needs_phase else 'keep_phase'} needs complex values, not real ones; "
                    "a wrapped phase becomes complex as exp(1j * phase)"
                )
        elif any(are_complex) and ("domain" not in self.by_name or self.measures_regions):
            raise TypeError(
                f"{self.name} needs real values, not complex ones: take their magnitude, or use a speckle filter"
            )
        return checked

    def _completed(self, declared: Documentation) -> Documentation:
        """Add what all operations share: the inputs, the common parameters, the options, and the kind of array."""
        entries = {name: Entry("array", self.input_help(name) or _ANY_ARRAY) for name in self.inputs}
        entries |= {name: Entry("array, optional", self.input_help(name)) for name in self.optional_inputs}
        for p in self.by_name.values():
            unset = f" or None ({p.unset_label})" if p.optional else ""
            entries[p.name] = Entry(f"{p.allowed}{unset}, default {p.default!r}", p.help)
        returns = declared.returns
        if self.result != "measure":
            returns = Entry("array", f"{returns.text} {_SAME_KIND}" if returns else _SAME_KIND)
        return dataclasses.replace(declared, parameters=entries, returns=returns)


def _labelled(labels: Any, data: Any, options: Options, domain: str | None, alpha: bool) -> tuple[Labels, Image]:
    """Return the labels, and the image with its channels together."""
    source = Source.of(data, options, Encoding(options.nodata, domain), "joint", alpha)
    image = Image(dataclasses.replace(source, cutter=dataclasses.replace(source.cutter, copies=False)))
    image.check_domain()
    plain = dataclasses.replace(options, channel_axis=None, nodata=None, channel_kinds=None)
    return Labels(Source.of(labels, plain, Encoding(labels=True), "separate", False)), image


def _for_channel(parameter: Parameter, value: Any, channel: int) -> Any:
    return value[channel] if parameter.per_channel and isinstance(value, tuple) else value


def operation(
    family: Family,
    title: str,
    *,
    result: Result = "smoothed",
    channels: Channels = "separate",
    volumes: bool = False,
    picks: Picks = None,
    leads: bool = False,
    surveys: bool = False,
) -> Callable[[Callable[..., Any]], Operation]:
    """Declare an operation; `volumes` says that it has a 3-D form, and `leads` that it comes first in its family.

    `surveys` says that each pixel of the result depends on the values of the whole image, though it has no halo.
    The function takes an `Image` and keyword-only parameters, already checked against their annotations,
    and returns a `Plan`. The public function takes any image, the same parameters and the common options.
    """
    return lambda declared: Operation(declared, family, title, result, channels, volumes, picks, leads, surveys)
