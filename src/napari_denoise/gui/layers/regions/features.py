"""A Labels layer's features: the table that we measured, and the columns that the user has given its labels."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ....analysis.adjacency.table import Table
from ....io.tables import with_free_names, with_own_columns

_MEASURED = "napari_denoise_columns"
"""The key, in a layer's metadata, of the names of the features that we measured."""


def own_columns(layer: Any) -> Table:
    """Return the features that we did not measure, with the `label` of each row, and its `plane` if it has one."""
    features = getattr(layer, "features", {})
    columns = {str(name): features[name].to_numpy() for name in features}
    own = {name: column for name, column in columns.items() if name not in layer.metadata.get(_MEASURED, ())}
    # napari finds a label's row by the column "index", or else by its place. Most programs write "label".
    keys = [name for name in ("index", "label") if name in columns and columns[name].dtype.kind in "iuf"]
    labels = columns[keys[0]] if keys else np.arange(len(features))
    own = {name: column for name, column in own.items() if name not in keys or not np.array_equal(column, labels)}
    planes = {"plane": columns["plane"]} if "plane" in columns and "plane" not in own else {}
    return with_free_names({"label": labels} | planes, own)


def set_own_columns(layer: Any, own: Mapping[str, np.ndarray]) -> None:
    """Give a layer these columns alone. A table that has nothing but its labels and planes is left out."""
    has_content = own.keys() - {"label", "plane"}
    layer.features = with_free_names({"index": own["label"]}, own) if has_content else {}
    layer.metadata[_MEASURED] = ()


def set_features(layer: Any, table: Table) -> None:
    """Replace any earlier table. It is withdrawn again as soon as the labels are changed."""
    layer.features = with_own_columns(table | {"index": table["label"]}, own_columns(layer))
    layer.metadata[_MEASURED] = tuple(table)
    layer.events.paint.connect(_withdraw)
    layer.events.data.connect(_withdraw)


def _withdraw(event: Any) -> None:
    if event.source.metadata.get(_MEASURED):
        set_own_columns(event.source, own_columns(event.source))
