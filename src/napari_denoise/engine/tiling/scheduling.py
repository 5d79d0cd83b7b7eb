"""Runs a graph on threads or on the active cluster, with progress and cancellation."""

import itertools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import dask
import dask.local
from dask.highlevelgraph import HighLevelGraph
from dask.system import CPU_COUNT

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


def execute(graph: HighLevelGraph, name: str) -> list[Any]:
    """The results of one layer's tasks, in the order of its blocks."""
    keys = list(graph.layers[name])
    tasks = dict(graph.cull(keys))
    report(0, len(keys))
    if shares_memory():
        return _on_threads(tasks, keys)
    get = dask.base.get_scheduler()
    if type(getattr(get, "__self__", None)).__name__ == "Client":
        return _on_cluster(get.__self__, tasks, keys)
    return list(get(tasks, keys))


def run_here(calls: Sequence[Callable[[], Any]]) -> None:
    """Run tasks that write to this process's memory, whatever the scheduler."""
    _on_threads(
        {f"part-{number}": (call,) for number, call in enumerate(calls)}, [f"part-{n}" for n in range(len(calls))]
    )


def _on_threads(tasks: dict[Any, Any], keys: list[Any]) -> list[Any]:
    wanted, done = {key: number for number, key in enumerate(keys)}, itertools.count(1)

    def before_all(_: Any, state: dict[str, Any]) -> None:
        """Row by row, as files are best read and written. dask would go by the keys as text, and from the last."""
        state["ready"].sort(key=lambda key: -wanted.get(key, -1))

    def after_task(key: Any, *_: Any) -> None:
        if key in wanted:
            report(next(done), len(keys))

    pool, callbacks = ThreadPoolExecutor(thread_count(), "denoise"), [(None, before_all, None, after_task, None)]
    try:
        # One task more than there are threads, so that none waits for the scheduler to wake.
        return list(dask.local.get_async(pool.submit, thread_count() + 1, tasks, keys, callbacks=callbacks))
    finally:
        pool.shutdown(cancel_futures=True)  # which waits, so that nothing writes after a cancelled run is cleaned up


def _on_cluster(client: Any, tasks: dict[Any, Any], keys: list[Any]) -> list[Any]:
    from distributed import as_completed

    futures = client.get(tasks, keys, sync=False)
    try:
        for done, future in enumerate(as_completed(futures, loop=client.loop), 1):
            if future.status in ("error", "cancelled"):
                future.result()
            report(done, len(keys))
        return client.gather(futures)
    finally:
        client.cancel(futures)
