"""Spots in planes and volumes."""

from .....engine import Image
from ..method import Shown, Survey


def survey_spots(image: Image, shown: Shown, radius: float | None) -> Survey:
    raise NotImplementedError
