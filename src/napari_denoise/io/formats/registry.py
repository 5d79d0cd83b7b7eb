"""Which module reads or writes which file. Each is imported only when a file needs it."""

import errno
import importlib
import re
from dataclasses import dataclass, field
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from ..errors import FileError
from ..metadata import Metadata
from .companions import is_remote

_ZARR_MARKERS = ("zarr.json", ".zgroup", ".zarray")
CALIBRATION = ("backscatter", "thermal_noise")
MATRIX_ELEMENT = re.compile(r"([CTS])([1-6])([1-6])(_real|_imag)?\.bin", re.IGNORECASE)
_PAIR_HEADERS = {348, 540}  # bytes, which are also the first number in the header of Analyze and NIfTI

PathName = str | PathLike[str]


@dataclass(frozen=True)
class Format:
    name: str
    extensions: tuple[str, ...]
    reader: str | None
    writer: str | None
    signatures: tuple[tuple[int, bytes], ...] = ()
    """Offsets, and the bytes there that identify a file whatever its name."""
    holds: frozenset[str] = frozenset()
    """What a written file keeps in a way that other programs understand."""
    options: dict[str, Any] = field(default_factory=dict)
    """For its writer."""
    reading: tuple[str, ...] = ()
    """The keywords that its reader takes."""

    def module(self, name: str | None) -> Any:
        return importlib.import_module(f".{name}", __package__)


def _starts(*signatures: bytes) -> tuple[tuple[int, bytes], ...]:
    return tuple((0, signature) for signature in signatures)


_TIFF = ("tiff.read", "tiff.write")
_IN_TIFF = frozenset(
    {"georeferencing", "pixel size", "nodata value", "pyramid", "palette", "colour", "inversion", "scale"}
)
_IN_SPACE = frozenset({"pixel size", "orientation"})
_NIFTI = ("volumes.nifti", "volumes.nifti")
_HDF5 = _starts(b"\x89HDF\r\n")

# A reader has `read(path)`, which gives a `Described` or `Several`. A writer has `write(path, image, **options)`, which
# may return notes. It may also have `accept(source, metadata, dtype)`, which refuses what it cannot hold and returns
# the type to store, and `allocator(path, metadata)` if tasks can write into it.
FORMATS = (
    Format("OME-TIFF", (".ome.tif", ".ome.tiff", ".ome.btf"), *_TIFF, (), _IN_TIFF, {"ome": True}),
    TIFF := Format(
        "TIFF",
        (".tif", ".tiff", ".btf", ".tf8", ".gtiff"),
        *_TIFF,
        _starts(b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
        _IN_TIFF,
    ),
    ZARR := Format("Zarr", (".ome.zarr", ".zarr"), "zarr.read", "zarr.write", (), frozenset({"pixel size", "pyramid"})),
    Format("NIfTI", (".nii.gz",), *_NIFTI, (), _IN_SPACE, {"packed": True}),
    Format("NIfTI", (".nii",), *_NIFTI, ((344, b"n+1\0"), (4, b"n+2\0")), _IN_SPACE),
    PAIR := Format("NIfTI or Analyze pair", (".hdr.gz", ".img.gz"), "volumes.nifti", None),
    Format("NRRD", (".nrrd",), "volumes.nrrd", "volumes.nrrd_write", _starts(b"NRRD000"), _IN_SPACE),
    Format("NRRD", (".nhdr",), "volumes.nrrd", None),
    Format("MetaImage", (".mha", ".mhd"), "volumes.metaimage", None, _starts(b"ObjectType", b"NDims")),
    Format("MRC", (".mrcs",), "volumes.mrc", "volumes.mrc", (), frozenset({"pixel size"}), {"stack": True}),
    Format("MRC", (".mrc", ".map", ".rec"), "volumes.mrc", "volumes.mrc", ((208, b"MAP "),), frozenset({"pixel size"})),
    Format("MRC", (".st", ".ali", ".mrc.gz", ".map.gz"), "volumes.mrc", None),
    Format("Zeiss CZI", (".czi",), "vendor.czi", None, _starts(b"ZISRAWFILE")),
    Format("Nikon ND2", (".nd2",), "vendor.nd2", None, _starts(b"\xda\xce\xbe\x0a")),
    Format("Leica LIF", (".lif",), "vendor.lif", None),
    Format("Imaris", (".ims",), "vendor.hdf5", None),
    Format("HDF5", (".h5", ".hdf5", ".hdf", ".he5", ".nc"), "vendor.hdf5", None, _HDF5),
    Format("NetCDF", (), "sar.netcdf", None, _starts(b"CDF\x01", b"CDF\x02")),
    SENTINEL := Format("Sentinel-1", (".safe", ".zip"), "sar.sentinel1.read", None, reading=CALIBRATION),
    DIMAP := Format("BEAM-DIMAP", (".dim",), "sar.dimap", None),
    VRT := Format("VRT", (".vrt",), "geo.vrt", None, _starts(b"<VRTDataset")),
    ISCE := Format("ISCE", (".slc", ".int", ".cor", ".unw", ".amp", ".geo"), "sar.isce", None),
    GATAN := Format("Gatan", (".dm3", ".dm4"), "vendor.gatan", None),
    Format("NumPy", (".npy",), "npy", "npy", _starts(b"\x93NUMPY")),
    Format("PNG", (".png",), "picture", "picture", _starts(b"\x89PNG\r\n"), frozenset({"palette", "colour"})),
    Format("JPEG", (".jpg", ".jpeg"), "picture", None, _starts(b"\xff\xd8\xff")),
    Format("BMP", (".bmp",), "picture", None),
    DICOM := Format("DICOM", (".dcm", ".dicom", ".ima"), "dicom.read", None, ((128, b"DICM"),)),
    ENVI := Format("ENVI", (".hdr", ".img", ".dat", ".bsq", ".bil", ".bip"), "geo.envi", None),
    RAW := Format("RAW", (".raw", ".bin"), "raw", "raw", reading=("shape", "dtype", "byte_order", "offset")),
)
POLSARPRO = Format("PolSARpro", (), "sar.polsarpro", None)
STACK = Format("folder of TIFFs", (), None, None)


def local_path(name: PathName) -> Path:
    text = fspath(name)
    if is_remote(text):
        raise FileError(f"{text}: only local files can be opened")
    return Path(text).expanduser()


def by_extension(path: Path) -> Format | None:
    return next((each for each in FORMATS if path.name.lower().endswith(each.extensions)), None)


def tiffs_in(folder: Path) -> list[Path]:
    visible = (file for file in folder.iterdir() if not file.name.startswith(".") and file.is_file())
    return [file for file in visible if file.name.lower().endswith(TIFF.extensions)]


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(512)


def is_dicom(path: Path) -> bool:
    """Old archives have no preamble, and start with an attribute of one of the first groups."""
    head = _head(path)
    bare = re.match(rb"[\x02\x08]\0[\0-\x20]\0([A-Z]{2}|.\0\0\0)|\0\x08\0[\0-\x20][A-Z]{2}", head, re.DOTALL)
    return head.startswith(b"DICM", 128) or (bool(bare) and by_extension(path) in (None, DICOM))


def for_reading(path: Path) -> Format:
    """The format by the file's content, or else by its name."""
    if not path.exists():
        raise FileNotFoundError(errno.ENOENT, "there is no such file", str(path))
    if path.is_dir():
        return _of_folder(path)
    if not path.is_file():
        raise FileError(f"{path}: it is not a regular file")
    head, named = _head(path), by_extension(path)
    if not head:
        raise FileError(f"{path}: it is empty")
    # Raw pixels may start with any bytes, so a header beside them counts for more than a signature.
    if named in (None, ENVI, RAW, ISCE) and not head.startswith(b"DICM", 128) and (beside := _by_description(path)):
        return beside
    # A DICOM file's free preamble may be a TIFF header.
    for each in (DICOM, *FORMATS):
        if any(head.startswith(signature, offset) for offset, signature in each.signatures):
            return named if named and named.reader == each.reader and each.reader != "picture" else each
    if named is ISCE:
        raise FileError(f"{path}: nothing describes it: there is no {path.name}.xml, {path.name}.vrt or ENVI header")
    if (
        named is SENTINEL
        and path.suffix.lower() == ".zip"
        and not named.module("sar.sentinel1.container").is_product_zip(path)
    ):
        raise FileError(f"{path}: it holds no Sentinel-1 product, and other zip files must be unpacked first")
    if named:
        return RAW if named is ENVI else named
    if is_dicom(path):
        return DICOM
    known = dict.fromkeys(each.name for each in FORMATS if each is not GATAN)
    raise FileError(f"{path}: its format is not one of {', '.join(known)}")


def is_zarr_store(folder: Path) -> bool:
    """Whether it holds Zarr's own metadata, whatever its name."""
    return any((folder / name).exists() for name in _ZARR_MARKERS)


def product_in(folder: Path) -> Format | None:
    """The format of a folder that is one image, whatever files it holds."""
    if by_extension(folder) is ZARR or is_zarr_store(folder):
        return ZARR
    if folder.suffix.lower() == ".safe" or (folder / "manifest.safe").exists():
        return SENTINEL
    if _is_in_dimap(folder):
        return DIMAP
    return POLSARPRO if any(MATRIX_ELEMENT.fullmatch(file.name) for file in folder.iterdir()) else None


def _is_in_dimap(folder: Path) -> bool:
    return folder.suffix == ".data" and folder.with_suffix(".dim").is_file()


def _of_folder(path: Path) -> Format:
    if product := product_in(path):
        return product
    if any(by_extension(parent) is ZARR for parent in path.absolute().parents):
        return ZARR
    others = [each for each in path.iterdir() if by_extension(each) is not TIFF and not each.name.startswith(".")]
    if not tiffs_in(path) or any(each.is_file() and is_dicom(each) for each in others):
        return DICOM
    # A disc may have a logo beside its folders.
    return DICOM if any(any(DICOM.module(DICOM.reader).files_in(each)) for each in others if each.is_dir()) else STACK


def _by_description(path: Path) -> Format | None:
    if path.suffix in (".img", ".hdr") and _is_in_dimap(path.absolute().parent):
        return DIMAP
    has_xml = Path(f"{path}.xml").is_file() or path.suffix.lower() == ".xml"
    if has_xml and ISCE.module(ISCE.reader).description_of(path):
        return ISCE
    return _by_header(path) or (VRT if Path(f"{path}.vrt").is_file() else None)


def _by_header(path: Path) -> Format | None:
    envi = ENVI.module(ENVI.reader)
    header = envi.header_of(path)
    if header is None:
        return None
    if by_extension(path) in (None, ISCE) and header.stem != path.name and envi.data_of(header) not in (None, path):
        return None  # another format of the same scene
    size = _head(header)[:4]
    return PAIR if {int.from_bytes(size, "little"), int.from_bytes(size, "big")} & _PAIR_HEADERS else ENVI


def for_writing(path: Path) -> Format:
    found = by_extension(path)
    if found is None or found.writer is None:
        known = ", ".join(each.extensions[0] for each in FORMATS if each.writer)
        raise FileError(f"{path}: the name of an output must end in one of {known}")
    return found


def _named(source: Path) -> Path:
    source = source.resolve() if source.name in ("", "..") else source
    return source.resolve().parent if source.name.lower() == "manifest.safe" else source


def stem_of(source: Path) -> str:
    """The name without its format's extension. Those of ISCE stay, as they tell the files of one pair apart."""
    name, found = _named(source).name, by_extension(_named(source))
    endings = [end for end in found.extensions if name.lower().endswith(end)] if found and found is not ISCE else []
    return name[: len(name) - max(map(len, endings), default=0)]


def output_name(source: Path, extension: str | None) -> str:
    """The name for a source's result in a folder: its own, unless its format is unfit for results."""
    found = by_extension(_named(source))
    if extension is None and found and found.writer and found.name not in ("PNG", "RAW"):
        return _named(source).name
    return f"{stem_of(source)}.{(extension or 'tif').lstrip('.')}"


def usual_extension(metadata: Metadata) -> str:
    """Of the format that keeps an image's place, in the patient or on a map."""
    return "nii.gz" if metadata.affine and metadata.colour != "rgb" else "tif"
