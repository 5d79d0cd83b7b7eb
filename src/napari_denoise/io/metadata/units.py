"""Units of length and time, however a file spells them."""

import re

# Each symbol has the name that OME-Zarr uses, and its size in metres or seconds.
LENGTHS = {
    "fm": ("femtometer", 1e-15),
    "pm": ("picometer", 1e-12),
    "Å": ("angstrom", 1e-10),
    "nm": ("nanometer", 1e-9),
    "µm": ("micrometer", 1e-6),
    "mm": ("millimeter", 1e-3),
    "cm": ("centimeter", 1e-2),
    "in": ("inch", 0.0254),
    "dm": ("decimeter", 0.1),
    "ft": ("foot", 0.3048),
    "yd": ("yard", 0.9144),
    "m": ("meter", 1.0),
    "km": ("kilometer", 1e3),
    "mi": ("mile", 1609.344),
}
TIMES = {
    "fs": ("femtosecond", 1e-15),
    "ps": ("picosecond", 1e-12),
    "ns": ("nanosecond", 1e-9),
    "µs": ("microsecond", 1e-6),
    "ms": ("millisecond", 1e-3),
    "s": ("second", 1.0),
    "min": ("minute", 60.0),
    "h": ("hour", 3600.0),
    "d": ("day", 86400.0),
}
UNIT_NAMES = {symbol: name for symbol, (name, _) in (LENGTHS | TIMES).items()}
# In metres. Pixels of 96 to the inch, or larger, are a file's default and say nothing of the image.
SCREEN_PIXEL = 0.0254 / 96.5
_SPELLINGS = {name: symbol for symbol, name in UNIT_NAMES.items()} | {
    "a": "Å",
    "å": "Å",
    "ångström": "Å",
    "um": "µm",
    "μm": "µm",
    "micron": "µm",
    "inches": "in",
    "feet": "ft",
    "sec": "s",
    "msec": "ms",
    "us": "µs",
    "μs": "µs",
    "usec": "µs",
    "hr": "h",
}


def unit_symbol(text: str | None) -> str | None:
    """The usual symbol for a unit however it is spelled, the text itself if it is unknown, or None for no unit."""
    text = re.sub(r"\\u([0-9A-Fa-f]{4})", lambda escape: chr(int(escape[1], 16)), text or "").strip()
    word = text.lower().replace("metre", "meter")
    if word in ("", "pixel", "pixels", "px", "unknown"):
        return None
    return _SPELLINGS.get(word) or (len(word) > 3 and _SPELLINGS.get(word.removesuffix("s"))) or text


def factor(unit: str | None, target: str | None) -> float:
    """How many of `target` make one `unit`; 1 unless both are lengths or both are times."""
    for sizes in (LENGTHS, TIMES):
        if unit in sizes and target in sizes:
            return float(f"{sizes[unit][1] / sizes[target][1]:.15g}")  # without the tail that division leaves
    return 1.0
