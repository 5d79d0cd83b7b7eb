"""Measurements as tables, and as CSV files."""

import csv
import dataclasses
import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..engine.tiling.progress import phase, report
from .errors import FileError
from .formats.registry import PathName, local_path
from .storage.output import staged

MATRIX_EXTENSIONS = (".csv", ".npz")
GRAPH_EXTENSIONS = (".graphml", ".csv")
POLYGON_EXTENSIONS = (".gpkg", ".geojson", ".zip")
_ROWS_AT_ONCE = 2**12


def rows_of(name: str, value: Any) -> list[dict[str, Any]]:
    """A measure's answer as rows of plain values: one, or one for each channel or region."""
    if isinstance(value, tuple):
        return [{"channel": channel} | row for channel, each in enumerate(value) for row in rows_of(name, each)]
    if isinstance(value, Mapping):
        return [{"region": region} | row for region, each in value.items() for row in rows_of(name, each)]
    if dataclasses.is_dataclass(value):
        return [{key: each for key, each in vars(value).items() if each is not None}]
    return [{name: value}]


def describe(name: str, value: Any) -> str:
    """A measure's answer in words."""
    if isinstance(value, tuple):
        return "\n".join(f"channel {channel}: {describe(name, each)}" for channel, each in enumerate(value))
    if type(value).__str__ is not object.__str__:
        return str(value)
    if isinstance(value, float):
        return f"{value:.6g}"
    return "\n".join(", ".join(f"{key} {shown(each)}" for key, each in row.items()) for row in rows_of(name, value))


def shown(value: Any) -> str:
    if isinstance(value, tuple | list):
        return " ".join(map(shown, value))
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def write_rows(path: Path, rows: Sequence[Mapping[str, Any]], overwrite: bool) -> None:
    columns = list(dict.fromkeys(key for row in rows for key in row))
    with staged(path, overwrite) as (partial, _):
        write_csv(partial, columns, ([row.get(key, "") for key in columns] for row in rows))


def write_table(path: PathName, table: Mapping[str, Any], *, overwrite: bool = False) -> None:
    """Save a table of regions as CSV, in UTF-8.

    Parameters
    ----------
    path : str or path
        A name that ends in ".csv".
    table : dict
        Columns of equal length by their names, as from `region_table` or in the `features` of a Labels layer. A value
        that is missing or not finite leaves its cell empty.
    overwrite : bool
        Whether an existing file may be replaced.

    Returns
    -------
    None
        The file appears only when it is whole.

    Examples
    --------
    >>> nd.write_table("regions.csv", nd.region_table([[1, 1, 2], [1, 1, 2]]))
    >>> print(np.genfromtxt("regions.csv", delimiter=",", names=True, encoding="utf-8")["area"])
    [4. 2.]
    """
    target, columns = named_for("a table", path, (".csv",)), columns_of(table)
    with staged(target, overwrite) as (partial, _):
        write_csv(partial, list(columns), rows_in(columns))


def named_for(content: str, path: PathName, extensions: Sequence[str]) -> Path:
    target = local_path(path)
    if target.suffix.lower() not in extensions:
        *others, last = dict.fromkeys(extensions)
        raise FileError(f"{path}: the name of {content} must end in {', '.join(others) + ' or ' * bool(others)}{last}")
    return target


def columns_of(table: Mapping[str, Any], labelled: bool = False) -> dict[str, np.ndarray]:
    if not hasattr(table, "keys"):
        raise TypeError(f"table must be a dictionary of columns, as from region_table, not {type(table).__name__}")
    columns = {str(name): _column(values) for name, values in table.items()}
    if len({column.shape for column in columns.values()}) != 1 or any(column.ndim != 1 for column in columns.values()):
        raise ValueError("table must have columns of one value a row, all equally long")
    if labelled and "label" not in columns:
        raise ValueError('table must have a column "label"')
    return columns


def _column(values: Any) -> np.ndarray:
    """In a list of texts, NumPy would spell out the NaN that stands for a missing one."""
    column = np.asarray(values)
    return np.asarray(values, object) if column.dtype.kind == "U" and not hasattr(values, "dtype") else column


def is_blank(column: np.ndarray) -> np.ndarray:
    """Return where a column has no value: None, a number that is not finite, or any of pandas' marks for that."""
    if column.dtype.kind in "OM":
        import pandas

        return pandas.isna(column)
    return ~np.isfinite(column) if column.dtype.kind == "f" else np.zeros(column.shape, bool)


def free_name(name: str, taken: Collection[str]) -> str:
    """Return the name, with a number added if it is among those taken. Case does not count, as in a GeoPackage."""
    folded = {each.casefold() for each in taken}
    candidates = itertools.chain([name], (f"{name}_{number}" for number in itertools.count(2)))
    return next(each for each in candidates if each.casefold() not in folded)


def with_free_names(table: Mapping[str, np.ndarray], further: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Add further columns to a table. One whose name is taken gets a number after it."""
    joined = dict(table)
    for name, column in further.items():
        joined[free_name(name, [*joined, *further]) if name in joined else name] = column
    return joined


def with_own_columns(table: Mapping[str, np.ndarray], own: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Add the user's own columns to a table, in the rows of their labels, and of their planes if they have any."""
    if not (names := [name for name in own if name not in ("label", "plane")]):
        return dict(table)
    rows, _ = own_rows(table, own)
    return with_free_names(table, {name: rows[name].to_numpy() for name in names})


def own_rows(table: Mapping[str, np.ndarray], own: Mapping[str, np.ndarray]) -> tuple[Any, np.ndarray]:
    """Return a `DataFrame` of the user's row for each of the table's, and which of their rows are in it.

    A row of the table for which they have several that differ gets none.
    """
    import pandas

    is_by_plane = "plane" in table and "plane" in own and len(np.unique(own["label"])) < len(own["label"])
    keys = ["label", "plane"] if is_by_plane else ["label"]
    wanted, given = pandas.DataFrame({key: table[key] for key in keys}), pandas.DataFrame(own)
    content = [name for name in own if name in keys or name != "plane"]
    distinct = given[~given[content].astype(str).duplicated()]
    rows = wanted.merge(distinct[~distinct.duplicated(keys, keep=False)], "left", keys, indicator=" is matched")
    matched = rows.loc[rows.pop(" is matched") == "both", keys]
    return rows, pandas.MultiIndex.from_frame(given[keys]).isin(pandas.MultiIndex.from_frame(matched))


def rows_in(columns: Mapping[str, np.ndarray]) -> Iterator[tuple[Any, ...]]:
    """As plain values, with None where there is none. It reports its progress."""
    count = len(next(iter(columns.values())))
    for start in range(0, count, _ROWS_AT_ONCE):
        with phase("Writing"):
            report(start, count)
        parts = (column[start : start + _ROWS_AT_ONCE] for column in columns.values())
        plain = (np.where(is_blank(part), np.array(None), part.astype(object)) for part in parts)
        yield from zip(*(part.tolist() for part in plain), strict=True)


def write_csv(path: Path, headings: Sequence[Any], rows: Iterable[Iterable[Any]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(as_text, headings))
        writer.writerows(map(as_text, row) for row in rows)


def as_text(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
