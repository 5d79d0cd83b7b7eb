"""A time series as the bands of one GeoTIFF, date by date. GDAL would take further pages for other images."""

import itertools
from dataclasses import replace

from ...described import Described
from ...metadata import Axis, channel_count, moved
from ...metadata.channels import channel_of, metadata_of_channels
from ...storage.arrays import Stacked
from ..sar.dates import date_names


def as_bands(image: Described) -> Described:
    """Each is named after its date's file and its channel."""
    metadata, dates, shape = image.metadata, date_names(image.metadata), image.shape
    is_series = [name for name in metadata.names if name != "c"] == ["t", "y", "x"] and metadata.names[0] == "t"
    if (
        not ((metadata.geo or metadata.modality == "sar") and is_series and len(dates) == shape[0])
        or metadata.colour == "rgb"
        or metadata.alpha
    ):
        return image
    count, axis = channel_count(metadata, shape), metadata.channel_axis
    planes = [
        [
            channel_of(level, 0, date) if axis is None else channel_of(channel_of(level, axis, channel), 0, date)
            for date, channel in itertools.product(range(len(dates)), range(count))
        ]
        for level in image.levels
    ]
    channels = metadata.channel_names if len(metadata.channel_names) == count else ("",) * count
    metadata = replace(
        metadata,
        axes=(Axis("c"), metadata.axis("y"), metadata.axis("x")),
        channel_names=tuple(f"{date} {name}".rstrip() for date in dates for name in channels),
        channel_colours=(),
        bands={key: values * len(dates) for key, values in metadata.bands.items()},
    )
    return replace(image, levels=[Stacked(each, [len(each)]) for each in planes], metadata=metadata)


def as_series(image: Described) -> Described:
    """The way back, unless another program has changed the bands since."""
    dates, names, axis = date_names(image.metadata), image.metadata.channel_names, image.metadata.channel_axis
    if not dates or axis is None or len(image.metadata.axes) != 3 or not (count := len(names) // len(dates)):
        return image
    channels = tuple(name.removeprefix(dates[0]).strip() for name in names[:count])
    if names != tuple(f"{date} {name}".rstrip() for date in dates for name in channels):
        return image
    image = image.transposed(moved(3, axis, 0))
    leading = (len(dates), count)[: 1 + (count > 1)]
    levels = [Stacked([channel_of(level, 0, n) for n in range(len(names))], leading) for level in image.levels]
    metadata = metadata_of_channels(image.metadata, range(count))
    metadata = replace(metadata, axes=(Axis("t"), *metadata.axes), channel_names=channels if any(channels) else ())
    return replace(image, levels=levels, metadata=metadata)
