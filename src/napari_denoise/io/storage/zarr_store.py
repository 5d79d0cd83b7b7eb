"""Zarr stores that refuse what is not there."""

import errno
from typing import Any

from zarr.storage import LocalStore


class StrictStore(LocalStore):
    """Where its array is not there, Zarr would read zeros, or write where nobody looks. This store refuses.

    That happens to a worker that does not share the client's disk, and after a result was deleted.
    """

    def _require_array(self, key: str) -> None:
        array, is_chunk, _ = key.partition("/c/")
        if is_chunk and not (self.root / array / "zarr.json").exists():
            reason = "the stored result is not there: it was deleted, or this worker does not share the folder"
            raise FileNotFoundError(errno.ENOENT, reason, str(self.root))

    async def get(self, key: str, *arguments: Any, **options: Any) -> Any:
        self._require_array(key)
        return await super().get(key, *arguments, **options)

    async def set(self, key: str, value: Any) -> None:
        self._require_array(key)
        await super().set(key, value)


class CompleteStore(LocalStore):
    """For an array that stores every chunk. Zarr would read one that was lost as zeros."""

    async def get(self, key: str, *arguments: Any, **options: Any) -> Any:
        content = await super().get(key, *arguments, **options)
        if content is None and "/c/" in f"/{key}":
            raise ValueError(f"it is incomplete: the chunk {key} is missing")
        return content
