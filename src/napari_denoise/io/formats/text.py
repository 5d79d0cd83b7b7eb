"""The one place where the bytes of a header or an attribute become text."""

# Unicode, and what Windows saves as "ANSI" in the West. Latin-1 has a letter for every byte, so nothing is refused.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]


def decoded(content: bytes) -> str:
    """Return the text, without any byte order mark."""
    from charset_normalizer import from_bytes  # which most TIFFs never need

    # A header has too few accented letters for the library to judge them by likelihood: it would misread "°C" in
    # UTF-8. With an empty sample, only the byte order mark and the validity of the whole content decide.
    return str(from_bytes(content, steps=1, chunk_size=0, cp_isolation=_ENCODINGS, preemptive_behaviour=False).best())
