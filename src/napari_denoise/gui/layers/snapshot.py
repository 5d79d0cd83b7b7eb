"""A layer taken at one moment, so that a worker need not touch it: its image, and what a result inherits from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...engine.declaring.operation import Operation
from ...io.described import Described
from ...io.formats.sar.bands import is_scan
from ...io.metadata.channels import joined
from ...io.regions.ground import geometry_of
from .describing import described_layer
from .lineage import Lineage
from .origin import Origin, full_size, origin_of
from .placement import Placement
from .view import View


@dataclass(frozen=True)
class Snapshot:
    name: str
    image: Described
    origin: Origin | None
    rgb: bool
    placement: Placement
    look: dict[str, Any]
    """How the layer shows its values."""
    extra: dict[str, Any]
    """The rest of its metadata."""
    lineage: Lineage
    ids: tuple[Any, ...]
    parts: "tuple[Snapshot, ...]" = ()
    """The layers of its channels, if it has one for each. Its placement then lacks their axis."""

    @classmethod
    def of(cls, layer: Any) -> "Snapshot":
        names = ("colormap", "contrast_limits", "gamma", "blending") if hasattr(layer, "gamma") else ()
        look, rgb = {name: getattr(layer, name) for name in names}, getattr(layer, "rgb", False)
        image, origin, extra = described_layer(layer), origin_of(layer.metadata, full_size(layer)), dict(layer.metadata)
        lineage = (origin and origin.lineage) or Lineage(layer.name, layer.multiscale)
        if origin and lineage.path and not lineage.steps and image.metadata.axes != origin.image.metadata.axes:
            stated, now = (
                geometry_of(each, "z" in each.metadata.names) or geometry_of(each) for each in (origin.image, image)
            )
            lineage = replace(lineage, pixel_size=str(now) if now and str(now) != str(stated) else None)
        return cls(layer.name, image, origin, rgb, Placement.of(layer), look, extra, lineage, (layer.unique_id,))

    @property
    def is_relabelled(self) -> bool:
        """Whether the user has named its axes otherwise than its file does."""
        opened = self.origin.image.metadata.names if self.origin and self.lineage.path else None
        return bool(opened and opened != (self.parts or [self])[0].image.metadata.names)

    @property
    def _complex(self) -> Any:
        return self.origin and self.origin.complex

    @property
    def has_phase(self) -> bool:
        """Whether complex values lie behind what is shown."""
        return any(part._complex is not None for part in self.parts or [self])

    def for_operation(self, operation: Operation, arguments: Mapping[str, Any]) -> "Snapshot":
        """Return it with the complex values behind its magnitudes, if the operation would get those from the file."""
        parts = self.parts or [self]
        is_unedited = all(part.origin and part.image.levels[0] is part.origin.image.levels[0] for part in parts)
        as_sar = "domain" in operation.by_name and not (operation.measures_regions or is_scan(self.image.metadata))
        if not (self.has_phase and (operation.takes_phase(arguments) or (as_sar and is_unedited))):
            return self
        arrays = [part.image.levels[0] if part._complex is None else part._complex for part in parts]
        array = joined(arrays, self.image.metadata.channel_axis or 0) if self.parts else arrays[0]
        image = replace(self.image.with_metadata(domain=None), levels=[array])  # only what is shown is an amplitude
        return replace(self, image=image, lineage=replace(self.lineage, magnitude=False))

    def coarser(self, factors: Sequence[int]) -> "Snapshot":
        """Place it for a result that has one pixel for that many along each axis of its array."""
        factors = self._of_layer(factors)
        parts = tuple(part.coarser(factors) for part in self.parts)
        return replace(self, placement=self.placement.coarser(factors), parts=parts)

    def index(self, view: View) -> tuple[slice, ...]:
        return self.spread(view).index(self.image.shape)

    def spread(self, view: View) -> View:
        """Turn a view of one of its layers into a view of its array."""
        axis = self.image.metadata.channel_axis
        if not self.parts or axis is None:
            return view
        return replace(view, bounds=(*view.bounds[:axis], (0, len(self.parts)), *view.bounds[axis:]))

    def shifted(self, start: Sequence[int]) -> "Snapshot":
        """Place it for a crop that starts at that index of its array."""
        start = self._of_layer(start)
        parts = tuple(part.shifted(start) for part in self.parts)
        return replace(self, placement=self.placement.shifted(start), parts=parts)

    def _of_layer(self, values: Sequence[int]) -> list[int]:
        """Leave out the value for the axis of channels, if that is not an axis of the layer."""
        is_hidden = self.parts or self.rgb
        return [value for axis, value in enumerate(values) if not is_hidden or axis != self.image.metadata.channel_axis]


def images_of(snapshots: Mapping[str, Snapshot]) -> dict[str, Described]:
    return {name: snapshot.image for name, snapshot in snapshots.items()}
