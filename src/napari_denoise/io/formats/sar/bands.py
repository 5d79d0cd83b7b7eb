"""What the names and units of a SAR product's bands say that they hold."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from ....engine.kinds import DOMAINS, Kind
from ....noise.model import SarDomain
from ...metadata import Metadata

COMPLEX = "complex"
"""The unit of a band that was joined from i and q."""
_OTHER_UNITS = {"deg", "degree", "degrees", "degrees_east", "degrees_north", "rad", "radians", "m", "meters", "metres"}
_OTHER_UNITS |= {"coherence", "abs_phase", "real", "imaginary"}
_OTHER_WORDS = {"elevation", "dem", "height", "latitude", "lat", "longitude", "lon", "coh", "coherence", "incidence"}
_LABEL_WORDS = {"mask", "masks", "class", "classes", "classification", "flag", "flags", "layover", "shadow", "phase"}
_RATIO_WORDS = {"ratio", "rvi", "dprvi", "rfdi", "ndpi"}
_POLARISATIONS = {"hh", "hv", "vh", "vv"}
# VV/VH, VVoverVH, a difference in decibels such as Sigma0_VH-Sigma0_VV, and a plain VV_VH. HH-VV is a Pauli intensity.
_RATIO = re.compile(
    r"[HV]{2}\w*[ _]*(/|over|div)[ _]*\w*[HV]{2}"
    r"|(VV|HH)[ _]*(-|minus)[ _]*\w*(VH|HV)|(VH|HV)[ _]*(-|minus)[ _]*\w*(VV|HH)|^(VV_VH|VH_VV|HH_HV|HV_HH)$",
    re.IGNORECASE,
)
_OFF_DIAGONAL = re.compile(r"([CT]\d\d|[HVRL][HV][HVRL][HV])_(real|imag)")


def _words(name: str) -> set[str]:
    return {word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)}


def domain_of_unit(unit: str) -> SarDomain | None:
    unit = unit.strip().lower()
    return "db" if unit.endswith("db") else cast(SarDomain, unit) if unit in DOMAINS else None


def kind_of(name: str, unit: str) -> Kind:
    """A unit counts for more than a name, except that a ratio is no intensity even if it is in decibels."""
    words, unit = _words(name), unit.strip().lower()
    if _OFF_DIAGONAL.match(name):
        return "off-diagonal"
    if unit == COMPLEX:
        return "same"
    if words & _RATIO_WORDS or _RATIO.search(name):
        return "other"
    if domain := domain_of_unit(unit):
        return domain
    if unit in _LABEL_WORDS or (words & _LABEL_WORDS and unit != "abs_phase"):
        return "labels"
    return "other" if unit in _OTHER_UNITS or words & _OTHER_WORDS or "angle" in name.lower() else "same"


def _described(metadata: Metadata) -> list[tuple[str, str]]:
    """Each band's name and unit; nothing if it has neither."""
    names, units = metadata.channel_names, metadata.bands.get("units", ())
    count = max(len(names), len(units))
    if metadata.colour == "rgb" or metadata.alpha or (count > 1 and metadata.channel_axis is None):
        return []
    return list(zip(*(each if len(each) == count else ("",) * count for each in (names, units)), strict=True))


def kinds_of(metadata: Metadata) -> tuple[Kind, ...] | None:
    """As the option `channel_kinds`: None if every band holds speckle in the image's domain."""
    bands = _described(metadata)
    has_complex, kinds = any(unit == COMPLEX for _, unit in bands), []
    for name, unit in bands:
        kind = kind_of(name, unit)
        if has_complex:  # there "same" means complex
            kinds.append("other" if kind == "same" and unit != COMPLEX else kind)
        else:
            kinds.append("same" if kind == metadata.domain else kind)
    return tuple(kinds) if set(kinds) - {"same"} else None


def bands_of(metadata: Metadata, *kinds: Kind) -> list[int]:
    """The numbers of the bands of those kinds; none if all bands are alike."""
    return [number for number, kind in enumerate(kinds_of(metadata) or ()) if kind in kinds]


def pooled_with(metadata: Metadata, number: int | None = None) -> list[int]:
    """The bands that can share one model of speckle with that band, or with the main one; none if all can."""
    if not (is_sar(metadata) and (kinds := kinds_of(metadata))):
        return []
    return bands_of(metadata, "same" if number is None else kinds[number])


def is_complex_band(metadata: Metadata, number: int) -> bool:
    """In a complex image, where a real band may lie among those that were joined from i and q."""
    units = metadata.bands.get("units", ())
    return COMPLEX not in units or units[number] == COMPLEX


def stated_domain(metadata: Metadata) -> SarDomain | None:
    """That of the first band whose unit names one."""
    units = [unit for _, unit in _described(metadata)]
    return None if COMPLEX in units else next(filter(None, map(domain_of_unit, units)), None)


def is_sar(metadata: Metadata) -> bool:
    if metadata.modality:
        return metadata.modality == "sar"
    return bool(metadata.domain) or any(map(polarisation_of, metadata.channel_names))


def is_scan(metadata: Metadata) -> bool:
    """Tell whether complex values are those of MR or the like, and not of SAR."""
    return metadata.modality != "sar" and (metadata.affine is not None or metadata.modality is not None)


def coherence_bands(metadata: Metadata) -> list[int]:
    bands = enumerate(_described(metadata))
    return [number for number, (name, unit) in bands if unit == "coherence" or _words(name) & {"coh", "coherence"}]


def polarisation_of(name: str) -> str | None:
    return min(_words(name) & _POLARISATIONS, default=None)


def is_matrix(metadata: Metadata) -> bool:
    return "off-diagonal" in (kinds_of(metadata) or ())


def in_domain(metadata: Metadata, kinds: Sequence[Kind], domain: SarDomain | None, converted: bool) -> Metadata:
    """With the units of the despeckled bands put right, and if all were `converted`, any name that says the old one."""
    bands = _described(metadata)
    if not (bands and domain) or len(kinds) not in (0, len(bands)):
        return metadata
    for number, ((name, unit), kind) in enumerate(zip(bands, kinds or ("same",) * len(bands), strict=True)):
        if kind == "same" or (converted and kind in DOMAINS):
            renamed = _renamed(name, domain) if converted else name
            bands[number] = (renamed, unit if domain_of_unit(unit) == domain or not (unit or converted) else domain)
    names, units = zip(*bands, strict=True)
    result = replace(metadata, channel_names=names if metadata.channel_names else ())
    if not converted:
        return replace(result, bands={**metadata.bands, "units": units}) if any(units) else result
    # The source's scale and offset would not suit the new values.
    kept = {key: values for key, values in metadata.bands.items() if key == "tags"}
    return replace(result, bands=kept | {"units": tuple("dB" if unit == "db" else unit for unit in units)})


def _renamed(name: str, domain: SarDomain) -> str:
    """As SNAP names them: Amplitude_VV, Intensity_VV and Sigma0_VV_db."""
    name = re.sub(r"(?i)_db$", "", name)
    name = re.sub(r"(?i)^(amplitude|intensity)", "Amplitude" if domain == "amplitude" else "Intensity", name)
    return f"{name}_db" if domain == "db" and name else name
