"""A Labels layer's features: the table that we measured, and the columns that the user has given its labels."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....analysis.adjacency.table import Table
from ....io.tables import own_rows, with_free_names, with_own_columns

_MEASURED = "napari_denoise_columns"
"""The key of a layer's `_Measured` in its metadata."""


class _Measured(NamedTuple):
    columns: tuple[str, ...]
    aside: pd.DataFrame
    """The user's rows for which the table has no place, such as those of a label that was erased."""
    undone: int
    """How many steps of painting had been undone."""


def _measured(layer: Any) -> _Measured | None:
    """Return what we know of a layer's table, unless the user has since replaced its features."""
    known = layer.metadata.get(_MEASURED)
    return known if known and {"index", "pixels"} <= set(getattr(layer, "features", ())) else None


def own_columns(layer: Any) -> Table:
    """Return the features that we did not measure, with the `label` of each row, and its `plane` if it has one."""
    features, measured = getattr(layer, "features", {}), _measured(layer)
    columns = {str(name): features[name].to_numpy() for name in features}
    whole = [name for name, column in columns.items() if column.dtype.kind in "iuf"]
    # napari finds a label's row by the column "index", or else by its place. Most programs write "label".
    keys = {"label": next((columns[name] for name in ("index", "label") if name in whole), np.arange(len(features)))}
    counters = {2: (), 3: ("plane", "t", "frame")}.get(layer.ndim, ("plane",))
    if counter := next((name for name in counters if name in whole), None):
        keys["plane"] = columns[counter]
    own = {
        name: column
        for name, column in columns.items()
        if not (measured and name in measured.columns)
        and not np.array_equal(column, keys.get(name.replace("index", "label"), ()))
    }
    table = with_free_names(keys, own)
    if measured is None or not own:
        return table
    shown = pd.DataFrame(table).dropna(how="all", subset=list(table)[len(keys) :])
    rows = pd.concat([shown, measured.aside.filter(list(table))]) if len(measured.aside) else shown
    return {name: rows[name].to_numpy() for name in table}


def set_own_columns(layer: Any, own: Mapping[str, np.ndarray]) -> None:
    """Give a layer these columns alone. A table that has nothing but its labels and planes is left out."""
    layer.metadata.pop(_MEASURED, None)
    layer.features = with_free_names({"index": own["label"]}, own) if own.keys() - {"label", "plane"} else {}


def set_features(layer: Any, table: Table) -> None:
    """Replace any earlier table. It is withdrawn again as soon as the labels are changed."""
    own = own_columns(layer)
    aside = pd.DataFrame(own)[~own_rows(table, own)[1]]
    layer.features = with_own_columns(table | {"index": table["label"]}, own)
    layer.metadata[_MEASURED] = _Measured(tuple(table), aside, _undone(layer))
    layer.events.paint.connect(_withdraw)
    layer.events.data.connect(_withdraw)
    layer.events.set_data.connect(_redrawn)


def _undone(layer: Any) -> int:
    """napari has no event for undoing and redoing, but it redraws the layer, and this count changes."""
    return len(getattr(layer, "_redo_history", ()))


def _redrawn(event: Any) -> None:
    if (known := event.source.metadata.get(_MEASURED)) and known.undone != _undone(event.source):
        _withdraw(event)


def _withdraw(event: Any) -> None:
    if _measured(event.source):
        set_own_columns(event.source, own_columns(event.source))
