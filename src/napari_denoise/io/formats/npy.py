"""NumPy's .npy."""

from pathlib import Path

from numpy.lib import format as npy

from ..described import Described
from ..metadata import Metadata
from ..storage.arrays import transposed
from ..storage.flat import FlatFile, append_flat


def read(path: Path) -> Described:
    with path.open("rb") as file:
        first_version = npy.read_magic(file) == (1, 0)
        shape, fortran, dtype = (npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0)(file)
        offset = file.tell()
    if dtype.hasobject:
        raise ValueError(
            "it holds pickled Python objects, which are never loaded because they can run code. Save the image "
            'itself as an array: in a Cellpose "_seg.npy" file, that is the entry "masks"'
        )
    if dtype.kind not in "biufc" or len(shape) < 2:
        raise ValueError(f"it holds an array of {dtype} with the shape {shape}, not an image")
    array = FlatFile(path, shape[::-1] if fortran else shape, dtype, offset)
    return Described(
        [transposed(array, range(len(shape))[:: -1 if fortran else 1])], Metadata.plain(len(shape)), notes=array.notes
    )


def write(path: Path, image: Described) -> None:
    array = image.levels[0]
    header = {"descr": npy.dtype_to_descr(array.dtype), "fortran_order": False, "shape": tuple(array.shape)}
    with path.open("wb") as file:
        npy.write_array_header_1_0(file, header)
    append_flat(path, array)
