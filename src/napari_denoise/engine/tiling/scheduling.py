"""Runs a graph on threads or on the active cluster, with progress and cancellation."""

import itertools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import dask
import dask.local
from dask.highlevelgraph import HighLevelGraph
from dask.system import CPU_COUNT
from dask.task_spec import Task, TaskRef

from .graph import fit_name
from .progress import report

_ONE_THREAD = ("sync", "synchronous", "single-threaded")


def shares_memory() -> bool:
    """Whether tasks run in this process. A default `distributed` client sets dask's "scheduler"."""
    return dask.config.get("scheduler", None) in (None, "threads", "threading", *_ONE_THREAD)


def memory_limit() -> int:
    """The most bytes that this process can get."""
    import psutil

    limits = [psutil.virtual_memory().total]
    if hasattr(psutil, "RLIMIT_DATA"):
        limits += [psutil.Process().rlimit(kind)[0] for kind in (psutil.RLIMIT_DATA, psutil.RLIMIT_AS)]
    return min(limit for limit in limits if limit > 0)


def thread_count() -> int:
    if dask.config.get("scheduler", None) in _ONE_THREAD:
        return 1
    return dask.config.get("num_workers", None) or CPU_COUNT


def execute(graph: HighLevelGraph, name: str, keys: list[Any] | None = None) -> list[Any]:
    """The results of one layer's tasks, or of those with the given keys, in their order."""
    keys = list(graph.layers[name]) if keys is None else keys
    tasks = dict(graph.cull(keys))
    steps = _with_earlier_steps(tasks, keys, fit_name(name))
    if shares_memory():
        return _on_threads(tasks, keys, steps)
    report(0, len(steps))
    get = dask.base.get_scheduler()
    if type(getattr(get, "__self__", None)).__name__ == "Client":
        return _on_cluster(get.__self__, tasks, keys, steps)
    return list(get(tasks, keys))


def _with_earlier_steps(tasks: dict[Any, Any], keys: list[Any], layer: str) -> list[Any]:
    """Put before each key the tasks of that layer which it waits for. All run in this order, as progress."""
    steps: dict[Any, None] = {}

    def add(key: Any) -> None:
        needed = (each for each in tasks[key].dependencies if isinstance(each, tuple) and each[0] == layer)
        for each in sorted(needed):
            if each not in steps:
                add(each)
        steps[key] = None

    for key in keys:
        add(key)
    return list(steps)


def run_here(calls: Sequence[Callable[[], Any]]) -> list[Any]:
    """Run tasks in this process, whatever the scheduler, and return their results."""
    tasks = {f"part-{number}": (call,) for number, call in enumerate(calls)}
    return _on_threads(tasks, list(tasks), list(tasks))


def _on_threads(tasks: dict[Any, Any], keys: list[Any], steps: list[Any]) -> list[Any]:
    ranks, done = {key: number for number, key in enumerate(steps)}, itertools.count(1)
    report(0, len(ranks))

    def before_all(_: Any, state: dict[str, Any]) -> None:
        """Row by row, as files are best read and written. dask would go by the keys as text, and from the last."""
        state["ready"].sort(key=lambda key: -ranks.get(key, -1))

    def after_task(key: Any, *_: Any) -> None:
        if key in ranks:
            report(next(done), len(ranks))

    pool, callbacks = ThreadPoolExecutor(thread_count(), "denoise"), [(None, before_all, None, after_task, None)]
    try:
        # One task more than there are threads, so that none waits for the scheduler to wake.
        return list(dask.local.get_async(pool.submit, thread_count() + 1, tasks, keys, callbacks=callbacks))
    finally:
        pool.shutdown(cancel_futures=True)  # which waits, so that nothing writes after a cancelled run is cleaned up


def _on_cluster(client: Any, tasks: dict[Any, Any], keys: list[Any], steps: list[Any]) -> list[Any]:
    from distributed import as_completed

    # A future would keep its step's answer in memory, so an empty task after each one tells that it is done.
    earlier = set(steps).difference(keys)
    marks = {(f"done-{key[0]}", *key[1:]): key for key in steps if key in earlier}
    tasks = tasks | {mark: Task(mark, _nothing, TaskRef(key)) for mark, key in marks.items()}
    futures = client.get(tasks, [*keys, *marks], sync=False)
    try:
        for done, future in enumerate(as_completed(futures, loop=client.loop), 1):
            if future.status in ("error", "cancelled"):
                future.result()
            report(done, len(steps))
        return client.gather(futures[: len(keys)])
    finally:
        client.cancel(futures)


def _nothing(_: Any) -> None:
    return None
