"""All that touches napari, magicgui or Qt. The manifest names the modules that napari loads."""
