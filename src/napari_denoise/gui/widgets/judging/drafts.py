"""What a slow filter gave at other strengths, from which a new strength is drawn at once until its own result comes."""

from typing import Any

import numpy as np

from .crop import Crop

_SLOW = 0.1  # seconds
_KEPT = 6  # results


class Drafts:
    def __init__(self) -> None:
        self._key: Any = None
        self._known: dict[float, np.ndarray] = {}

    def keep(self, key: Any, amount: float, crop: Crop) -> None:
        """`key` stands for the view and all the other parameters."""
        if key != self._key:
            self._key, self._known = key, {}
        if crop.before is not None and (self._known or crop.seconds > _SLOW):
            self._known.setdefault(0.0, np.ma.getdata(crop.before))
            self._known[amount] = crop.after
            for spare in sorted(self._known)[1:-1][: max(0, len(self._known) - _KEPT)]:
                del self._known[spare]

    def wants_stronger(self, key: Any, amount: float) -> bool:
        return key == self._key and bool(self._known) and max(self._known) <= amount

    def at(self, key: Any, amount: float) -> np.ndarray | None:
        if key != self._key or not self._known:
            return None
        low = max(each for each in self._known if each <= amount)
        high = min((each for each in self._known if each > amount), default=low)
        weight = np.float32((amount - low) / (high - low) if high > low else 0)
        return self._known[low] * (1 - weight) + self._known[high] * weight
