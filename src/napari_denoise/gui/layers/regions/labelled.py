"""A Labels layer, with the image under it, as the input of a measure."""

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
from ....running.recipes.steps import action_of
from ....running.result import Result
from ....running.rows import save_table
from ....running.run import run_whole
from ..snapshot import Snapshot


@dataclass(frozen=True)
class Labelled:
    labels: Snapshot
    image: Snapshot | None

    @property
    def repeated_axis(self) -> int | None:
        """A segmentation of several channels is repeated along their axis, so that it shows on each."""
        actions = (action_of(step.operation) for step in self.labels.lineage.steps)
        is_repeated = any(
            isinstance(each, Operation) and (each.result, each.channels) == ("labels", "vector") for each in actions
        )
        return self.labels.image.metadata.channel_axis if is_repeated else None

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

    def save(self, path: Path, own: Table, given: Mapping[str, Any]) -> None:
        """Write a table or polygons, with the user's `own` columns. A dialog has asked before a file is replaced.

        The labels are measured afresh, since they may have been painted.
        """
        tables.named_for("the regions' file", path, (".csv", *tables.POLYGON_EXTENSIONS))
        check_output(path, True, [file for each in self.images.values() for file in each.files])
        table = tables.with_own_columns(self.measure(find("region_table"), given).answer, own)
        save_table(path, table, self.images, given, overwrite=True)
