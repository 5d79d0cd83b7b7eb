"""The image as an operation sees it while it calibrates."""

import copy
import math
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, wraps
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from ..notes import Note
from .broadcast import broadcast
from .layout import Region
from .prepare import Encoding, result_dtype
from .sample import glimpse, read_runs, read_sample
from .source import Source
from .stencil import FitKey, Fits, Halo, Stencil, Tile, per_axis, without_halo
from .tiling.blocks import Block
from .tiling.graph import block_graph, fit_graph
from .tiling.grid import even_grid, shape_of
from .tiling.passes import Collect
from .tiling.progress import counting_on
from .tiling.scheduling import execute, thread_count

F = TypeVar("F", bound=Callable[..., Any])

MOST_DECIBELS = 300  # an intensity of 1e30, which no instrument gives
_PLAINLY_VALID = 0.9  # a share of plausible values in a glimpse that needs no closer look
_FITS_PER_THREAD = 8  # in a batch, so that the threads seldom wait for its last


class Run(NamedTuple):
    """The same window in a few successive planes of a stack."""

    origin: tuple[int, ...]
    frames: list[np.ndarray]


class Image:
    """One separate channel of the input, or all its joint ones. Nothing is read until it is asked for."""

    def __init__(self, source: Source, channel: int = 0) -> None:
        self._source, self._channel = source, channel
        layout = source.layout
        self.extent = layout.extent
        self.ndim = len(self.extent)
        self.planes = layout.pick(layout.lengths, "plane")
        """The lengths of the leading axes, over which `Tile.plane` counts."""
        letters = layout.without_whole(tuple(source.letters or "?" * len(layout.shape)))
        self.plane_letters = "".join(layout.pick(letters, "plane"))
        """Their names, as in the option `axes`."""
        self.is_stack = math.prod(self.planes + self.extent[:-2]) > 1
        """Whether it has more than one plane."""
        rows = source.cutter.rows(channel)
        self.kinds = tuple(rows[row] for row in source.cutter.worked(channel)) or rows
        """What each of a tile's channels holds."""
        self.channels = len(self.kinds)
        """The length of a tile's channel axis."""
        self.dtype = np.dtype(source.array.dtype)
        """The stored type."""
        self._encoding = source.cutter.encoding_of(self.kinds[0])
        self.domain = "intensity" if self.dtype.kind == "c" else self._encoding.domain
        """The stored domain, if `windows` and tiles were converted from it to linear intensity."""
        steps = source.options.spacing or (1.0,) * self.ndim
        self.spacing = tuple(step / min(steps) for step in steps)
        """Pixel size along each spatial axis, in pixels of the finest."""
        self.facts: dict[Any, Any] = {}
        """What `remembered` functions found."""
        self.sigma: float | None = None
        """The standard deviation of its additive noise, where that is known and need not be estimated."""
        self._steps: tuple[Callable[[np.ndarray], np.ndarray], ...] = ()
        self._kept: Sequence[np.ndarray] = ()

    @cached_property
    def _blocks(self) -> list[Block]:
        return read_sample(self._source, self._channel)

    @cached_property
    def windows(self) -> list[np.ndarray]:
        """The calibration sample, each window like the values of a tile with no halo. Do not change them.

        Up to a few megapixels it is every whole plane. It may be empty, or hold no valid pixel.
        """
        return [self._prepared(block, block.region) for block in self._blocks]

    @property
    def origins(self) -> list[tuple[int, ...]]:
        """Where each window starts in the image."""
        return [self._origin(block) for block in self._blocks]

    @cached_property
    def runs(self) -> list[list[Run]]:
        """For each leading axis that goes plane by plane, some of the windows with their neighbours along it."""
        slots = self._source.cutter.slots
        return [
            [Run(self._origin(run), [self._prepared(run, slot) for slot in slots(run.region)]) for run in along]
            for along in read_runs(self._source, self._blocks)
        ]

    def _origin(self, block: Block) -> tuple[int, ...]:
        starts = [part.start for part in self._source.layout.pick(block.region, "space")]
        for axis, kept in enumerate(self._kept, -2):
            starts[axis] = int(np.count_nonzero(kept[: starts[axis]]))
        return tuple(starts)

    def _prepared(self, block: Block, slot: Region) -> np.ndarray:
        values = self._source.cutter.tile(block, slot, (0,) * self.ndim)[0].values
        values = self._without_skipped(block, values)
        for step in self._steps:
            values = step(values)
        return values

    def _without_skipped(self, block: Block, values: np.ndarray) -> np.ndarray:
        space = self._source.layout.pick(block.region, "space")
        for axis, kept in enumerate(self._kept, -2):
            values = values.compress(kept[space[axis]], axis)
        return values

    def values(self) -> np.ndarray:
        """The sample's valid values, in one dimension."""
        return np.concatenate([window[~np.isnan(window)] for window in self.windows] or [np.empty(0)])

    def radii(self, size: int) -> tuple[int, ...]:
        """How far a window of that width reaches along each axis, given the spacing."""
        return tuple(int(size // 2 / step + 0.5) for step in self.spacing)

    def mapped(self, function: Callable[[np.ndarray], np.ndarray], sigma: float | None = None) -> "Image":
        """This image with `function` applied to each sample window, to calibrate a step that follows another."""
        derived = copy.copy(self)
        derived.windows = [function(window) for window in self.windows]
        derived.sigma, derived.facts, derived._steps = sigma, {}, (*self._steps, function)
        derived._blocks = self._blocks
        vars(derived).pop("runs", None)
        return derived

    def subsampled(self, kept: Sequence[np.ndarray]) -> "Image":
        """This image with only the rows and the columns that two masks keep, to calibrate on."""
        derived = self.mapped(np.asarray)
        derived._kept, derived.extent = kept, (*self.extent[:-2], *(int(np.count_nonzero(each)) for each in kept))
        derived.windows = [derived._without_skipped(*each) for each in zip(self._blocks, self.windows, strict=True)]
        return derived

    def of_channels(self, function: Callable[[np.ndarray], np.ndarray], channels: int) -> "Image":
        """As `mapped`, for a function that returns that many channels."""
        derived = self.mapped(function)
        derived.channels = channels
        return derived

    def excerpt(self, region: Region) -> "Image":
        """Read a region of all the axes that are cut, and return it as an image of its own."""
        source = self._source
        cutter = replace(source.cutter, layout=replace(source.layout, lengths=shape_of(region)))
        return Image(replace(source, array=source.read([region])[0], cutter=cutter))

    def filtered(self, stencil: Stencil) -> "Image":
        """This image with the stencil run on each sample window, as if the window were a whole image."""
        halo = per_axis(stencil.halo, self.ndim)

        def run(window: np.ndarray) -> np.ndarray:
            margins = [(0, 0)] * (window.ndim - self.ndim) + [(h, h) for h in halo]
            padded = np.pad(window, margins, "symmetric")
            missing = np.isnan(without_halo(padded, halo))
            result = stencil(Tile(padded, not missing.any(), (0,) * self.ndim, window.shape[-self.ndim :], 0, 0))
            return np.where(missing, np.nan, result)

        return self.mapped(run)

    def sweep(
        self,
        kernel: Callable[..., Any],
        halo: Halo = 0,
        args: tuple[Any, ...] = (),
        others: Sequence["Image"] = (),
        block: tuple[int, ...] | None = None,
    ) -> list[Any]:
        """The answers of ``kernel(tile, *tiles of others, *args)`` for every tile, for exact totals.

        A stencil with the same halo is later given the same tiles. With `block`, the tiles have at most those edges and
        follow from the image's shape alone, for a kernel whose answer may depend on where they lie.
        """
        sources = [image._source for image in (self, *others)]
        work = Collect(tuple(source.cutter for source in sources), Stencil(kernel, halo, args), self._channel)
        name, layout = f"sweep-{uuid.uuid4().hex}", self._source.layout
        arrays = [source.for_tasks() for source in sources]
        grid = self._source.grid(work.halo) if block is None else even_grid(layout, block)
        graph = block_graph(name, work, arrays, [source.layout for source in sources], work.halo, grid, layout)
        return [answer for answers in execute(graph, name) for answer in answers]

    def fitted(self, fits: Fits, keys: Sequence[FitKey]) -> Iterator[Any]:
        """Yield those models in their order. Only a few are fitted at a time, so the caller may fold any number."""
        name, batch = f"fit-{uuid.uuid4().hex}", _FITS_PER_THREAD * thread_count()
        graph = fit_graph(name, fits, self._source.for_tasks(), self._source.cutter)
        for start in range(0, len(keys), batch):
            with counting_on(start, len(keys)):
                models = execute(graph, name, [(name, *key) for key in keys[start : start + batch]])
            yield from models

    def as_worked(self, value: float) -> float:
        """Return a stored value as a tile would hold it, to the last digit."""
        stored = np.full((1, 1), value, result_dtype(self.dtype))
        return float(Encoding(domain=self.domain).prepare(stored, ())[0].item())

    def check_domain(self) -> None:
        """Refuse decibels that were not declared, and what was declared as decibels but cannot be."""
        domain = self._encoding.domain
        if domain is None or self.dtype.kind in "cb" or (self.dtype.kind == "u" and domain != "db"):
            return
        values = self._glimpses(read_sample(self._source, self._channel, most=4))
        if (
            values.size
            and ((np.abs(values) <= MOST_DECIBELS) if domain == "db" else (values > 0)).mean() > _PLAINLY_VALID
        ):
            return  # the whole sample would take longer than the fastest filters do
        values = self._glimpses(self._blocks)
        if domain == "db" and 2 * (values > MOST_DECIBELS).sum() > values.size:
            raise ValueError(
                f'domain is "db", but most values are above {MOST_DECIBELS}: use domain="amplitude" or "intensity"'
            )
        # A fill value may cover any share of a scene, so it counts once.
        distinct = np.unique(values)
        if domain == "db" and 2 * (distinct < -MOST_DECIBELS).sum() > max(distinct.size, 2):
            raise ValueError(
                f'domain is "db", but most values are below -{MOST_DECIBELS}: if they are stored as hundredths '
                "of a decibel or the like, scale them first"
            )
        # Zeros are left out of the vote, since they may be an undeclared border of any size.
        if domain != "db" and (values < 0).sum() > 2 * (values > 0).sum():
            raise ValueError(
                f'most values are negative, which {domain} cannot be: use domain="db" for decibels, '
                "or declare the fill value as nodata"
            )

    def _glimpses(self, blocks: list[Block]) -> np.ndarray:
        """Return some values of the channels that are of the same kind as the first."""
        rows = np.array(self._source.cutter.rows(self._channel)) == self.kinds[0]
        parts = [glimpse(self._source, block)[: len(rows)][rows].ravel() for block in blocks]
        values = np.concatenate(parts or [np.empty(0)])
        return values[~np.isnan(values)]


class Labels(Image):
    """A label image. Its tiles are 64-bit integers, and masked arrays unless they are complete."""

    @property
    def whole_dtype(self) -> type:
        """The type of integer that holds these labels, which is their own if they have one."""
        if self.dtype.kind == "f":
            return np.int32 if self.dtype.itemsize <= 4 else np.int64
        return np.uint8 if self.dtype.kind == "b" else self.dtype.type

    def over(self, image: Image) -> "Labels":
        """Return these labels with the planes of the image, since one plane of labels may serve many."""
        own, shape = self._source, image._source.layout.lengths
        return Labels(Source.of(broadcast(own.array, shape), own.options, own.cutter.encoding, "separate", False))


class Mask(Labels):
    """A label image or any other, of which it only matters where it is 0. Its tiles are those of an `Image`."""


class Complex(Image):
    """An image of complex values, which its tiles keep."""


class Unfiltered(Image):
    """SAR dates for a test that knows only the law of speckle, so that the user is told if they were filtered."""

    IF_FILTERED = Note(
        "the dates seem to be despeckled already, so the test no longer holds, and the share of false changes is not "
        "that of the significance; give it the dates as they were before"
    )


def remembered(estimate: F) -> F:
    """Keep the last answer with its image, for a viewer that runs an operation anew at each change of a parameter."""

    @wraps(estimate)
    def once(image: Image, *arguments: Any) -> Any:
        key = repr(arguments)
        if image.facts.get(estimate, (None,))[0] != key:
            image.facts[estimate] = key, estimate(image, *arguments)
        return image.facts[estimate][1]

    return cast(F, once)
