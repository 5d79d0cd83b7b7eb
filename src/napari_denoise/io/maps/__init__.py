"""Takes a part of an image, and puts a scene on a north-up map."""
