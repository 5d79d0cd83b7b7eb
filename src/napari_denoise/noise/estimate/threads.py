"""Keeps NumPy's matrix products on one thread during an estimate.

Its products are small. The library's other threads gain nothing on them, and then spin on every core for a tenth of a
second, which is taken from the filter.
"""

import functools
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import ThreadpoolController

_lock, _limit = threading.Lock(), ExitStack()
_holders = 0


@functools.cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def products_on_one_thread() -> Iterator[None]:
    """The setting is the whole process's, so it is put back when the last of several estimates ends."""
    global _holders
    with _lock:
        if not _holders:
            _limit.enter_context(_libraries().limit(limits=1))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()
