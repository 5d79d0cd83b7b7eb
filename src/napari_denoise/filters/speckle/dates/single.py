"""What to tell a user who gave a method over dates only one."""

from ....engine import Image, Note


def notes_on_dates(image: Image) -> tuple[Note, ...]:
    note = Note("the image was taken for a single date").remedied("if the dates are separate files", "stack", True)
    return (note.remedied("if they lie along an axis", "axes"),) if image.channels == 1 else ()
