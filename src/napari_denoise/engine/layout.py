"""What each axis of an array means to the engine."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeVar

T = TypeVar("T")
Region = tuple[slice, ...]

Role = Literal["plane", "channel", "space"]


@dataclass(frozen=True)
class Layout:
    """An array as the engine sees it: the axes that it cuts, and perhaps one that kernels get whole.

    Regions and tile indices cover the cut axes only, so they are the same for a pass's input and its
    result, though the whole axis may appear, vanish or change its length between the two.
    """

    lengths: tuple[int, ...]
    roles: tuple[Role, ...]
    """Tiles are cut along "space"; each "plane" and "channel" is worked on by itself."""
    whole_axis: int | None = None
    """The position in the array of the axis that kernels get whole: joint channels, or dates."""
    whole_length: int = 1
    alpha: bool = False
    """Whether the last channel is opacity, which kernels never see."""

    @classmethod
    def of(
        cls, shape: tuple[int, ...], ndim: int, channel_axis: int | None, whole_axis: int | None, alpha: bool
    ) -> "Layout":
        others = [axis for axis in range(len(shape)) if axis not in (channel_axis, whole_axis)]
        if len(others) < ndim:
            aside = " besides its channels or dates" if len(others) < len(shape) else ""
            option = "volumetric=True needs" if ndim == 3 else "the image needs"
            raise ValueError(f"{option} at least {ndim} axes{aside}, but the shape is {shape}")
        cut = [axis for axis in range(len(shape)) if axis != whole_axis]
        roles: list[Role] = [
            "space" if axis in others[-ndim:] else "channel" if axis == channel_axis else "plane" for axis in cut
        ]
        whole_length = 1 if whole_axis is None else shape[whole_axis]
        return cls(tuple(shape[axis] for axis in cut), tuple(roles), whole_axis, whole_length, alpha)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.with_whole(self.lengths, self.whole_length)

    @cached_property
    def extent(self) -> tuple[int, ...]:
        return self.pick(self.lengths, "space")

    @property
    def separate_channels(self) -> int:
        """How many channels are calibrated and filtered each on its own."""
        return sum(self.pick(self.lengths, "channel")) - self.alpha if "channel" in self.roles else 1

    @property
    def whole_alpha(self) -> bool:
        return self.alpha and "channel" not in self.roles

    def pick(self, items: tuple[T, ...], role: Role) -> tuple[T, ...]:
        """Of one item for each cut axis, those of the axes with that role."""
        return tuple([item for item, its in zip(items, self.roles, strict=True) if its == role])

    def spread(self, spatial: tuple[T, ...], other: T) -> tuple[T, ...]:
        """One item for each cut axis, from one for each spatial axis."""
        items = iter(spatial)
        return tuple(next(items) if role == "space" else other for role in self.roles)

    def with_whole(self, items: tuple[T, ...], whole: T) -> tuple[T, ...]:
        """One item for each axis of the array, from one for each cut axis."""
        at = self.whole_axis
        return items if at is None else (*items[:at], whole, *items[at:])

    def without_whole(self, items: tuple[T, ...]) -> tuple[T, ...]:
        return tuple(item for axis, item in enumerate(items) if axis != self.whole_axis)

    def index(self, region: Region) -> Region:
        """The array index of a region."""
        return self.with_whole(region, slice(0, self.whole_length))

    def shrunk(self, factors: tuple[int, ...] | None) -> "Layout":
        """With one pixel for each whole block of that many; see `Stencil.shrink`."""
        steps = self.spread(factors or (1,) * len(self.extent), 1)
        return replace(self, lengths=tuple(length // step for length, step in zip(self.lengths, steps, strict=True)))

    def without(self, axis: int | None) -> "Layout":
        """Return this layout without one of its cut axes; see `Stencil.fold`."""
        if axis is None:
            return self
        kept = [each for each in range(len(self.lengths)) if each != axis]
        whole = self.whole_axis and self.whole_axis - (axis < self.whole_axis)
        lengths, roles = tuple(self.lengths[each] for each in kept), tuple(self.roles[each] for each in kept)
        return replace(self, lengths=lengths, roles=roles, whole_axis=whole)

    def carrying(self, state: int) -> "Layout":
        """This layout with that many further channels; see `Stencil.state`."""
        if not state:
            return self
        return replace(self, whole_axis=self.whole_axis or 0, whole_length=self.whole_length + state)

    def after(self, channels: int | None, first: bool) -> "Layout":
        """The layout of a result with that many channels; see `Stencil.channels`."""
        if channels is None:
            return self
        alpha = self.alpha and not self.whole_alpha
        if channels == 0:
            return replace(self, whole_axis=None, whole_length=1, alpha=alpha)
        at = self.whole_axis if self.whole_axis is not None else 0 if first else len(self.lengths)
        return replace(self, whole_axis=at, whole_length=channels, alpha=alpha)
