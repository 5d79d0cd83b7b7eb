"""What an image is, and which operations suit it."""

from dataclasses import dataclass

from ...engine.declaring.catalogue import find
from ...io.metadata import Metadata, channel_count
from ...io.propagation import resolve_arguments
from ...noise.model import NoiseModel
from ..layers.source import LayerSource

# Each list starts with its best three filters.
_FOR_NOISE = {
    "speckle": ("denoise", "improved_lee_sigma", "kuan", "refined_lee", "frost", "segment"),
    "poisson_gaussian": ("denoise", "nl_means", "total_variation", "gaussian", "segment_objects"),
    "gaussian": ("denoise", "nl_means", "total_variation", "collaborative", "bilateral", "segment"),
}
_FOR_DEFECTS = {"hot pixels": "remove_hot_pixels", "pickup": "remove_pickup", "stripes": "remove_stripes"}
FOR_LABELS = ("region_table", "adjacency_matrix")
_MODALITIES = {"sar": "SAR", "ct": "CT", "mr": "MR", "oct": "OCT", "x-ray": "X-ray"}


@dataclass(frozen=True)
class Advice:
    noise: NoiseModel | None
    suited: tuple[str, ...]
    """Operations, the best first."""

    @classmethod
    def of(cls, source: LayerSource) -> "Advice":
        """It reads a sample of the image."""
        if source.metadata.palette:
            return cls(None, ("mode", "median", *FOR_LABELS))
        operation = find("estimate_noise")
        arguments, metadata = resolve_arguments(operation, source.metadata, {})
        noise = operation.run([source.array], arguments, metadata.alpha)
        repairs = [name for defect, name in _FOR_DEFECTS.items() if defect in " ".join(noise.defects)]
        has_dates = noise.kind == "speckle" and ("t" in metadata.names or metadata.names == ["", "y", "x"])
        return cls(noise, (*_FOR_NOISE[noise.kind], *["multitemporal"] * has_dates, *repairs))


def in_words(source: LayerSource) -> str:
    metadata, shape = source.metadata, source.array.shape
    count = channel_count(metadata, shape)
    words = [
        _MODALITIES.get(metadata.modality or "", metadata.modality),
        " × ".join(str(n) for n, name in zip(shape, metadata.names, strict=True) if name != "c"),
        "colour" if metadata.colour == "rgb" else f"{count} channels" * (count > 1),
        "class map" if metadata.palette else str(source.array.dtype),
        _pixel_size(metadata),
        "georeferenced" * bool(metadata.geo),
    ]
    return ", ".join(filter(None, words))


def _pixel_size(metadata: Metadata) -> str:
    axis = metadata.axes[metadata.plane[1]]
    return f"{axis.step:.3g} {axis.unit} pixels" if axis.step and axis.unit else ""
