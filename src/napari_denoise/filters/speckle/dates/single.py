"""What to tell a user who gave a method over dates only one."""

from ....engine import Image


def notes_on_dates(image: Image) -> tuple[str, ...]:
    hint = "the image was taken for a single date; give the dates on the first axis, or as a list of files (--stack)"
    return (hint,) * (image.channels == 1)
