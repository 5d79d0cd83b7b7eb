"""A Labels layer, with the image under it, as the input of a measure; and the table as its features."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ....analysis.adjacency.table import Table
from ....engine.declaring.catalogue import find
from ....engine.declaring.operation import Operation
from ....io import tables
from ....io.described import Described
from ....io.metadata import Axis
from ....io.metadata.channels import at_indices
from ....io.storage.masks import WithoutValue
from ....io.storage.output import check_output
from ....running.axes import with_names
from ....running.result import Result
from ....running.rows import save_table
from ....running.run import run_whole
from ..snapshot import Snapshot

_COLUMNS = "napari_denoise_columns"
"""The key, in a layer's metadata, of the names of the features that we measured."""


@dataclass(frozen=True)
class Labelled:
    labels: Snapshot
    image: Snapshot | None

    @property
    def repeated_axis(self) -> int | None:
        """A segmentation of several channels is repeated along their axis, so that it shows on each."""
        steps = self.labels.lineage.steps
        return (
            self.labels.image.metadata.channel_axis
            if steps and find(steps[-1].operation).channels == "vector"
            else None
        )

    @property
    def images(self) -> dict[str, Described]:
        labels = self.labels.image
        labels = labels if self.repeated_axis is None else at_indices(labels, {self.repeated_axis: 0})
        if self.image and self.labels.origin and set(self.labels.origin.made_from) & set(self.image.ids):
            # A segmentation stays on the pixels of its image, even if the size of those is corrected afterwards.
            labels = replace(labels.with_metadata(axes=tuple(map(Axis, labels.metadata.names))), position=None)
        return {"labels": labels} | ({"image": self.image.image} if self.image else {})

    @property
    def array(self) -> Any:
        labels = self.images["labels"]
        return labels.array if labels.metadata.nodata is None else WithoutValue(labels.array, labels.metadata.nodata)

    def plane(self, leading: tuple[int, ...], given: Mapping[str, Any]) -> tuple["Labelled", dict[str, Any]]:
        """Return the plane at those indices of the labels' leading axes, and the arguments that hold there."""
        arguments = {name: given[name] for name in given.keys() - {"axes", "channel_axis", "spacing", "volumetric"}}
        labels = replace(self.labels, image=at_indices(self.labels.image, dict(enumerate(leading))))
        if self.image is None:
            return Labelled(labels, None), arguments
        image = with_names(self.image.image, given)
        planes = [axis for axis, name in enumerate(image.metadata.names) if name != "c"][:-2]
        indices = [index for axis, index in enumerate(leading) if axis != self.repeated_axis]
        if len(indices) != len(planes):
            raise ValueError("the labels and the image have different planes: set the image to none")
        image = at_indices(image, dict(zip(planes, indices, strict=True)))
        return Labelled(labels, replace(self.image, image=image)), arguments

    def measure(self, operation: Operation, given: Mapping[str, Any]) -> Result:
        with run_whole(operation, self.images, given) as result:
            if isinstance(result.answer, tuple):
                raise ValueError("a label image has no channels: set the channel axis to none, under more options")
            return result

    def save(self, path: Path, table: Table, given: Mapping[str, Any]) -> None:
        """Write a table or polygons. A dialog has asked before an existing file is replaced."""
        tables.named_for("the regions' file", path, (".csv", *tables.POLYGON_EXTENSIONS))
        check_output(path, True, [file for each in self.images.values() for file in each.files])
        save_table(path, table, self.images, given, overwrite=True)


def set_features(layer: Any, table: Table) -> None:
    """Replace any earlier table. Columns that the layer has from elsewhere stay, in the rows of their labels."""
    features, earlier = layer.features, layer.metadata.get(_COLUMNS, ())
    by_label = features.drop_duplicates("index").set_index("index") if "index" in features else features
    own = [name for name in by_label if name not in table and name not in earlier]
    kept = {name: by_label[name].reindex(table["label"]).to_numpy() for name in own}
    layer.features = table | {"index": table["label"]} | kept  # napari finds a label's row by that column
    layer.metadata[_COLUMNS] = tuple(table)
