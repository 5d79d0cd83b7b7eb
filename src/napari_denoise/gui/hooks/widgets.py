"""The widgets that the manifest names: one for each operation, by the operation's name, and a few others."""

from .loading import load_operations


def __getattr__(name: str) -> type:
    if not name.startswith("_"):
        load_operations()
        from ..widgets.forms import widget_class
        from ..widgets.workbench.workbench import Workbench

        if found := Workbench if name == "workbench" else widget_class(name):
            return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
