"""A Labels layer, with the image under it, as the input of a measure; and the table as its features."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ....analysis.adjacency.table import Table
from ....engine.declaring.catalogue import find
from ....engine.declaring.operation import Operation
from ....io import tables
from ....io.metadata.propagation import region_arguments, resolve_arguments
from ....io.regions.polygons import write_polygons
from ....io.storage.arrays import Taken
from ....io.storage.masks import WithoutValue
from ....io.storage.output import check_output
from ....io.storage.unpacking import unpacked
from ..source import LayerSource

_COLUMNS = "napari_denoise_columns"
"""The key, in a layer's metadata, of the names of the features that we measured."""


@dataclass(frozen=True)
class Labelled:
    labels: LayerSource
    image: LayerSource | None

    @property
    def repeated_axis(self) -> int | None:
        """A segmentation of several channels is repeated along their axis, so that it shows on each."""
        steps = self.labels.lineage.steps
        return self.labels.metadata.channel_axis if steps and find(steps[-1].operation).channels == "vector" else None

    @property
    def array(self) -> Any:
        array, axis, nodata = self.labels.array, self.repeated_axis, self.labels.metadata.nodata
        array = array if axis is None else Taken(array, {axis: 0})
        return array if nodata is None else WithoutValue(array, nodata)

    def plane(self, leading: tuple[int, ...], given: Mapping[str, Any]) -> tuple["Labelled", dict[str, Any]]:
        """At those indices of the labels' leading axes, with all the image's channels; and the arguments there."""
        arguments = dict(given) | {"volumetric": False, "spacing": None, "channel_axis": None}
        labels = _taken(self.labels, dict(enumerate(leading)))
        if self.image is None:
            return Labelled(labels, None), arguments
        axis, ndim = given.get("channel_axis"), len(self.image.array.shape)
        planes = [each for each in range(ndim) if axis is None or each != axis % ndim][:-2]
        indices = [index for each, index in enumerate(leading) if each != self.repeated_axis]
        if len(indices) != len(planes):
            raise ValueError("the labels and the image have different planes: set the image to none")
        if axis is not None:
            arguments["channel_axis"] = axis % ndim - sum(each < axis % ndim for each in planes)
        return Labelled(labels, _taken(self.image, dict(zip(planes, indices, strict=True)))), arguments

    def arguments(self, operation: Operation, given: Mapping[str, Any]) -> dict[str, Any]:
        arguments = dict(given)
        if self.image:
            arguments, _ = resolve_arguments(operation, self.image.metadata, given)
        elif self.repeated_axis is not None:
            arguments.pop("channel_axis", None)
        elif arguments.get("channel_axis") is not None:
            raise ValueError("a label image has no channels: set the channel axis to none, under more options")
        return region_arguments(operation, self.labels.metadata, self.image.metadata if self.image else None, arguments)

    def measure(self, operation: Operation, given: Mapping[str, Any]) -> Any:
        arguments = self.arguments(operation, given)
        if self.image is None:
            return operation.run([self.array], arguments)
        with unpacked(self.image.array) as image:
            return operation.run([self.array], arguments | {"image": image}, self.image.metadata.alpha)

    def save(self, path: Path, table: Table, background: int | None = 0) -> None:
        """As a table or as polygons. A dialog has asked before an existing file is replaced."""
        sources = [each for each in (self.image, self.labels) if each]
        tables.named_for("the regions' file", path, (".csv", *tables.POLYGON_EXTENSIONS))
        check_output(path, True, [file for each in sources for file in each.files])
        if path.suffix.lower() == ".csv":
            tables.write_table(path, table, overwrite=True)
            return
        metadata = next((each.metadata for each in sources if each.metadata.geo), self.labels.metadata)
        write_polygons(path, self.array, table=table, metadata=metadata, background=background, overwrite=True)


def _taken(source: LayerSource, indices: dict[int, int]) -> LayerSource:
    axes = tuple(axis for number, axis in enumerate(source.metadata.axes) if number not in indices)
    return replace(source, array=Taken(source.array, indices), metadata=replace(source.metadata, axes=axes))


def set_features(layer: Any, table: Table) -> None:
    """In place of any earlier table. Columns that the layer has from elsewhere stay, in the rows of their labels."""
    features, earlier = layer.features, layer.metadata.get(_COLUMNS, ())
    by_label = features.drop_duplicates("index").set_index("index") if "index" in features else features
    own = [name for name in by_label if name not in table and name not in earlier]
    kept = {name: by_label[name].reindex(table["label"]).to_numpy() for name in own}
    layer.features = table | {"index": table["label"]} | kept  # napari finds a label's row by that column
    layer.metadata[_COLUMNS] = tuple(table)
