"""Denoise SAR, microscopy and medical images of any size.

The names in ``__all__`` are the public interface; every submodule is private.
They load on first use, so importing the package costs neither numba nor dask.
"""

from importlib import import_module as _import_module
from typing import Any as _Any

# Public names that are not operations, with the module that defines each.
_EXPORTS = {
    "Adjacency": "analysis.adjacency.adjacency",
    "Axis": "io.metadata",
    "Georeference": "io.metadata",
    "Metadata": "io.metadata",
    "NoiseModel": "noise.model",
    "Outcome": "running.recipes.reports",
    "Raster": "io.raster",
    "SpeckleStatistics": "analysis.metrics.speckle",
    "Tuning": "analysis.tuning.tuning",
    "Written": "io.writing",
    "calibrate": "running.functions",
    "geocode": "running.geocoding",
    "operations": "running.functions",
    "process": "running.processing",
    "read": "io.reading",
    "read_polygons": "io.regions.polygon_labels",
    "read_recipe": "running.recipes.recipe",
    "run_recipe": "running.recipes.batch",
    "tune": "running.tuning",
    "write": "io.writing",
    "write_graph": "io.regions.matrices",
    "write_matrix": "io.regions.matrices",
    "write_polygons": "io.regions.polygons",
    "write_recipe": "running.recipes.recipe",
    "write_table": "io.tables",
}
_SUBMODULES = {"analysis", "cli", "engine", "filters", "gui", "io", "kernels", "noise", "notes", "running"}


def __getattr__(name: str) -> _Any:
    if name == "__version__":
        return _import_module("importlib.metadata").version("napari-denoise")
    if name == "__all__":
        return sorted([*_EXPORTS, *__getattr__("operations")()])
    if name in _EXPORTS:
        return getattr(_import_module(f".{_EXPORTS[name]}", __name__), name)
    # Introspection and `from . import submodule` probe for names; they must not load the catalogue.
    is_wanted = not name.startswith("_") and name not in _SUBMODULES
    if is_wanted and (found := _import_module(".engine.declaring.catalogue", __name__).named(name)):
        return globals().setdefault(name, _import_module(".running.functions", __name__).function_of(found))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), "__version__"]
