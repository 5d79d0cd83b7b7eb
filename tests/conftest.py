import gc
import os
import sys

from hypothesis import HealthCheck, settings

# Seeded and quick; a first call compiles, so there is no deadline.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
    os.environ["QT_QPA_PLATFORM"] = "offscreen"


def pytest_collection_finish():
    """numba makes millions of small objects, and the collector would keep searching them and all the libraries."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(100_000)
