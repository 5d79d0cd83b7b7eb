"""Loads the operations and their widgets in a thread, while the window is still drawn."""

import functools
import importlib

from ..threads import patiently


@functools.cache
def load_operations() -> None:
    """Importing numba, dask and every operation takes seconds, the first time."""

    def load() -> None:
        from ...engine.declaring.catalogue import catalogue

        catalogue()
        importlib.import_module("..widgets.workbench.workbench", __package__)  # and with it all the others

    patiently("Loading the operations…", load)
