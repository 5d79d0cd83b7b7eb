"""Chooses the leading axis that an operation on a series goes along, and says what it assumed."""

from ...engine import Image, Note

Notes = tuple[Note, ...]


def axis_to_project(image: Image, along: str | None) -> tuple[int | None, str | None, Notes]:
    """Return the axis among `image.planes`, or None for a single plane, and its name if it has one."""
    letters = image.plane_letters
    if along and along not in letters and letters != "?":
        finding = f"along must be an axis of the image, not {along!r}: it has {_in_words(letters)}"
        raise ValueError(Note(finding).remedied("to name its axes", "axes") if "?" in letters else finding)
    if name := next((each for each in along or "tzb" if each in letters), None):
        return letters.index(name), name, ()
    if not letters:
        return None, None, (_single_frame(image),)
    doubt = Note("the last of its unnamed axes was taken for the one to project along")
    return len(letters) - 1, along, (doubt.remedied("to name them", "axes"),) if len(letters) > 1 else ()


def axis_to_align(image: Image) -> tuple[int | None, str, Notes]:
    """Return the axis along which frames follow each other, and the leading axes' names with any that was assumed."""
    letters = image.plane_letters
    if not letters:
        return None, "", (_single_frame(image),) if image.channels > 1 else ()
    axis = next(letters.index(each) for each in "t?bz" if each in letters)
    if "t" in letters or letters.count("?") < 2:
        return axis, letters, ()
    finding = "the first of its unnamed axes was taken for time"
    if "z" not in letters:
        finding, letters = f"{finding}, and the last for depth", "z".join(letters.rsplit("?", 1))
    return axis, letters, (Note(finding).remedied("if not", "axes"),)


def _single_frame(image: Image) -> Note:
    if image.channels == 1:
        return Note("it was taken for a series of a single frame")
    note = Note(f"it was taken for a single frame with {image.channels} channels")
    return note.remedied("if those are frames", "axes", "tyx")


def _in_words(letters: str) -> str:
    names = [letter for letter in letters if letter != "?"]
    names += [f"{letters.count('?')} without a name"] if "?" in letters else []
    return f"{' and '.join(names)} besides its plane" if names else "a single plane"
