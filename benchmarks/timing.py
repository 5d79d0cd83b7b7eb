"""Timing, and the image that it is done on."""

import time
from collections.abc import Callable
from functools import cache
from typing import Any

import dask
import numpy as np
from llvmlite.binding import get_host_cpu_name
from numba import config
from numba.core.codegen import get_host_cpu_features

from napari_denoise.engine.declaring.catalogue import catalogue
from scenes import speckled_fields

Run = Callable[[], Any]


@cache
def image(edge: int) -> np.ndarray:
    """Speckled fields with values around 100."""
    return speckled_fields(0, edge, edge).astype(np.float32) / 2


def suited(name: str, values: np.ndarray) -> tuple[np.ndarray, dict[str, int]]:
    """The values as the kind of image that an operation takes, and the options that go with it."""
    operation = catalogue()[name]
    if operation.needs_phase:
        return values * np.exp(1j * values), {}
    if operation.folds or operation.result == "moved":
        return np.stack([values[::2, ::2]] * 4), {}
    if operation.channels == "matrix":
        return np.stack([values] * 9), {"channel_axis": 0}
    return np.round(values / 20) if operation.measures_regions or operation.changes_labels else values, {}


def best(*runs: Run, budget: float = 1.0, clock: Callable[[], float] = time.perf_counter) -> list[float]:
    """The least seconds of each run. They take turns, so that a busy moment of the machine hits all alike."""
    times: list[list[float]] = [[] for _ in runs]
    for _ in range(15):
        for run, own in zip(runs, times, strict=True):
            if len(own) < 2 or sum(own) < budget:
                start = clock()
                run()
                own.append(clock() - start)
    return [min(own) for own in times]


def in_rounds(*runs: Run, count: int = 3, budget: float = 0.4) -> np.ndarray:
    """The least seconds of each run in each round, as (run, round). A quick one is repeated within its turn."""

    def least(run: Run) -> float:
        times: list[float] = []
        while sum(times) < budget:
            start = time.perf_counter()
            run()
            times.append(time.perf_counter() - start)
        return min(times)

    return np.array([[least(run) for run in runs] for _ in range(count)]).T


def ratio(slow: np.ndarray, fast: np.ndarray) -> str:
    """Of the least times, and then the least and the greatest of the rounds' own."""
    figures = (min(slow) / min(fast), min(slow / fast), max(slow / fast))
    return "{} ({} to {})".format(*(f"{each:.{0 if each >= 30 else 1 if each >= 3 else 2}f}" for each in figures))


def processor() -> str:
    features = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    wide = [name for name, flag in (("AVX-512", "+avx512f"), ("AVX2", "+avx2"), ("NEON", "+neon")) if flag in features]
    return ", ".join([config.CPU_NAME or get_host_cpu_name(), *wide[:1]])


def on_threads(count: int, run: Run) -> Run:
    def limited() -> Any:
        with dask.config.set(num_workers=count):
            return run()

    return limited
