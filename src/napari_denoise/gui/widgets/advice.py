"""What an image is, and which operations suit it."""

from dataclasses import dataclass

from ...engine.declaring.catalogue import find
from ...engine.declaring.operation import Family, Operation
from ...io.formats.sar.bands import is_matrix
from ...io.metadata import Metadata, channel_count
from ...running.run import run
from ..layers.snapshot import Snapshot

# Each list starts with its best three filters.
_FOR_NOISE = {
    "speckle": ("denoise", "improved_lee_sigma", "kuan", "refined_lee", "frost", "multilook", "segment"),
    "poisson_gaussian": ("denoise", "nl_means", "total_variation", "gaussian", "segment_objects"),
    "gaussian": ("denoise", "nl_means", "total_variation", "collaborative", "bilateral", "segment"),
}
_FOR_DEFECTS = {"hot pixels": "remove_hot_pixels", "pickup": "remove_pickup", "stripes": "remove_stripes"}
_FOR_FILTERED = ("segment", "segment_objects", "edges")
FOR_LABELS = ("region_table", "select_objects", "grow_objects", "label_mask", "adjacency_matrix")
_MODALITIES = {"sar": "SAR", "ct": "CT", "mr": "MR", "oct": "OCT", "x-ray": "X-ray"}


@dataclass(frozen=True)
class Advice:
    verdict: str
    """On its noise."""
    suited: tuple[str, ...]
    """Operations, the best first."""

    @classmethod
    def of(cls, source: Snapshot) -> "Advice":
        """It reads a sample of the image."""
        if source.image.metadata.palette:
            return cls("", ("mode", "median", *FOR_LABELS))
        if source.lineage.steps and is_denoiser(last := find(source.lineage.steps[-1].operation)):
            # What a filter leaves is no noise that could be measured.
            return cls(f"Filtered with {last.title}.", _FOR_FILTERED)
        if source.image.dtype.kind == "c":
            return cls("An interferogram, shown as its phase.", ("goldstein", "multilook"))
        if is_matrix(source.image.metadata):
            return cls("A polarimetric matrix.", ("polarimetric_lee", "polarimetric_boxcar", "multilook"))
        metadata, noise = source.image.metadata, run(find("estimate_noise"), {"image": source.image}, {}).answer
        repairs = [name for defect, name in _FOR_DEFECTS.items() if defect in " ".join(noise.defects)]
        has_dates = noise.kind == "speckle" and ("t" in metadata.names or metadata.names == ["", "y", "x"])
        kind = "speckle" if noise.unsure and metadata.geo else noise.kind  # as SAR that was averaged down
        suited = [*_FOR_NOISE[kind], *(["rabasar", "multitemporal"] if has_dates else [])]
        if "t" in metadata.names and not has_dates:
            suited += ["align", "project"]
        if source.has_phase and kind == "speckle":
            suited.append("coherence")
        return cls(f"Noise: {noise}.", (*suited, *repairs))


def is_denoiser(operation: Operation) -> bool:
    """The other automatic filters remove a defect, and leave the noise for a next step."""
    return operation.result == "smoothed" and (operation.family is not Family.AUTOMATIC or operation.name == "denoise")


def in_words(source: Snapshot) -> str:
    metadata, shape = source.image.metadata, source.image.shape
    count = channel_count(metadata, shape)
    words = [
        _MODALITIES.get(metadata.modality or "", metadata.modality),
        " × ".join(str(n) for n, name in zip(shape, metadata.names, strict=True) if name != "c"),
        "colour" if metadata.colour == "rgb" else f"{count} channels" * (count > 1),
        "class map" if metadata.palette else str(source.image.dtype),
        _pixel_size(metadata),
        "georeferenced" * bool(metadata.geo),
    ]
    return ", ".join(filter(None, words))


def _pixel_size(metadata: Metadata) -> str:
    axis = metadata.axes[metadata.plane[1]]
    return f"{axis.step:.3g} {axis.unit} pixels" if axis.step and axis.unit else ""
