"""Open napari with the workbench docked; or, with no window, filter the image and save a picture of the effect."""

import argparse
import itertools
import sys
from pathlib import Path

import numpy as np
from PIL import Image

from napari_denoise.engine.declaring.catalogue import catalogue
from napari_denoise.gui.layers.describing import described_state
from napari_denoise.gui.layers.files import samples
from napari_denoise.gui.layers.files.opening import layers_of
from napari_denoise.io.errors import one_line
from napari_denoise.io.reading import open_image
from napari_denoise.running.run import run

_LARGEST = 1024  # pixels across each half of the picture


def with_window(file: Path | None) -> None:
    import napari
    from npe2 import PluginManager

    viewer = napari.Viewer()
    if file:
        viewer.open(file, plugin="napari-denoise")
    else:
        viewer.open_sample("napari-denoise", "sar")
    first = PluginManager.instance().get_manifest("napari-denoise").contributions.widgets[0]
    viewer.window.add_plugin_dock_widget("napari-denoise", first.display_name)
    napari.run()


def without_window(file: Path | None) -> None:
    data, keywords, _ = layers_of(open_image(file), file, {})[0] if file else samples.sar()[-1]
    image = described_state(data[0] if keywords.get("multiscale") else data, {"rgb": False} | keywords)
    operation, array, metadata = catalogue()["denoise"], image.array, image.metadata
    centre = tuple(
        slice(max(0, (n - _LARGEST) // 2), (n + _LARGEST) // 2) if axis in metadata.plane else n // 2
        for axis, n in enumerate(array.shape[: len(array.shape) - keywords.get("rgb", False)])
    )
    job = run(operation, {"image": image}, {}).answer
    halves = [np.ma.getdata(each).astype(float) for each in (array[centre], job.lazy()[centre].compute())]

    low, high = keywords.get("contrast_limits") or (0, halves[0].max())
    grey = np.nan_to_num((np.concatenate(halves, axis=1) - low) / (high - low)).clip(0, 1)
    names = (Path(f"before-after{f'-{number}' if number > 1 else ''}.png") for number in itertools.count(1))
    path = next(name for name in names if not name.exists())
    Image.fromarray(np.rint(255 * grey).astype(np.uint8)).save(path)
    print(*operation.estimates({}, job.parameters), sep="\n")
    print(f"There is no display, so {operation.name} ran without a window. Before and after: {path.resolve()}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python scripts/run.py", description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, help="an image file; a speckled sample scene by default")
    parser.add_argument("--no-window", action="store_true", help="save a before-and-after picture instead")
    options = parser.parse_args()
    try:
        if options.file:
            open_image(options.file)
        (without_window if options.no_window else with_window)(options.file)
    except (ValueError, TypeError, OSError) as error:
        sys.exit(f"Error: {one_line(error)}")
