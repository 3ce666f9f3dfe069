"""Tell a file's format from its first bytes, and list what it holds."""

import re
import zipfile
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from csrecover.errors import InputError
from csrecover.files import matrix_market
from csrecover.files.atomic import CLOSE_IT, may_be_in_use
from csrecover.files.entries import Entry, ReadOptions, parsing
from csrecover.files.tables import text

_HDF5 = b"\x89HDF\r\n"
# Each format's first bytes, its usual extensions, and its reader, which is imported on demand.
_FORMATS = {
    "a NumPy array": (rb"\x93NUMPY", ".npy", "numpy_files.npy_entries"),
    "a NumPy or Excel archive": (
        rb"PK\x03\x04|PK\x05\x06",
        ".npz .xlsx",
        "numpy_files.npz_entries",
    ),
    "HDF5": (_HDF5, ".h5 .hdf5", "hdf5.entries"),
    "NetCDF": (rb"CDF[\x01\x02]", ".nc", "netcdf.entries"),
    "a MATLAB file": (rb".{124}(\x00[\x01\x02]IM|[\x01\x02]\x00MI)", "", "matlab.entries"),
    "a TIFF picture": (rb"II[*+]\x00|MM\x00[*+]", ".tif .tiff", "tiff.entries"),
    "a picture": (
        rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|BM.{4}\x00{4}|RIFF.{4}WEBP",
        ".png .jpg .jpeg",
        "pictures.entries",
    ),
    "a sound": (
        rb"(RIF[FX]|RF64).{4}WAVE|fLaC|FORM.{4}AIF|OggS\x00|ID3[\x02-\x04]"
        rb"|riff\x2e\x91|caff\x00\x01|\.snd\x00",
        ".wav .flac",
        "sound.entries",
    ),
}
_REFUSED = {
    rb"\x80[\x02-\x05]": "a Python pickle, which could run code and is never loaded. Use np.save",
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as plain .xlsx or CSV",
    rb"CDF\x05": "in NetCDF's CDF-5 format, which is not read. Convert it with nccopy -k nc4",
    rb"\x0e\x03\x13\x01": "HDF4, which is not read. Convert it to HDF5 with h4toh5",
    rb"Octave-1-[LB]": "in Octave's own binary format. Save it with save -v7",
    rb"version https://git-lfs": "a Git LFS pointer, not the data. Fetch it with git lfs pull",
    rb"(?i)\s*<(!doctype|html|\?xml)": "a web page or XML, not a table. Export the data as CSV",
}


def list_entries(path: Path, options: ReadOptions) -> list[Entry]:
    """The arrays in a file. Those of a binary format are read only when they are loaded."""
    start, suffix = _first_bytes(path), path.suffix.lower()
    if suffix == ".cfl":  # BART's numbers have no mark, and their shape is in another file
        return import_module("csrecover.files.scans.bart").entries(path)
    form = next((form for form, (mark, *_) in _FORMATS.items() if re.match(mark, start, re.S)), "")
    if not form and suffix == ".mat" and (b"\0" in start[:2] or start.startswith(b"MATLAB")):
        form = "a MATLAB file"  # v4 has no mark of its own
    if form:
        with parsing(path, form):
            found = _binary_entries(path, _FORMATS[form][2], options)
        return [replace(entry, load=partial(_load, entry, path, form)) for entry in found]
    for mark, reason in _REFUSED.items():
        if re.match(mark, start):
            raise InputError(f"{path} is {reason}.")
    for form, (_, suffixes, _) in _FORMATS.items():
        if suffix in suffixes.split():
            raise InputError(
                f"{path} does not start like {form}. It is damaged, or has the wrong extension."
            )
    content = text.read_text(path, options.encoding)
    # Without its banner, a list of coordinates would pass for a matrix of three columns.
    if ".mtx" in path.name.lower()[-7:] or matrix_market.BANNER.search(content[:2000]):
        return matrix_market.entries(content, path)
    table = text.read_table(content, path, options)
    return [Entry("", table.shape, lambda: table)]


def _first_bytes(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            kind = "a folder" if path.is_dir() else "a pipe or a device"
            raise InputError(f"{path} is {kind}. Give the name of a file.")
        with path.open("rb") as stream:
            start = stream.read(2056)
            # HDF5 may start after a block of the user's, of 512 bytes times a power of two.
            for power in range(9, path.stat().st_size.bit_length()):
                stream.seek(2**power)
                if stream.read(len(_HDF5)) == _HDF5 and not start.startswith(b"PK\x03\x04"):
                    return _HDF5
    except FileNotFoundError:
        raise InputError(f"{path} does not exist: no such file. Check its name.") from None
    except OSError as error:
        advice = f" {CLOSE_IT}" if may_be_in_use(error) else ""
        raise InputError(f"Cannot read {path}: {error.strerror}.{advice}") from None
    if not start:
        raise InputError(f"{path} is empty. Copy or export it again.")
    return start


def _binary_entries(path: Path, reader: str, options: ReadOptions) -> list[Entry]:
    if reader.endswith("npz_entries"):
        with zipfile.ZipFile(path) as archive:
            members = archive.namelist()
        if "[Content_Types].xml" in members:
            return import_module("csrecover.files.tables.workbook").entries(path, options)
        if not any(member.endswith(".npy") for member in members):
            raise InputError(
                f"{path} is an archive, but not .npz or .xlsx. Unpack it, or save it as one."
            )
    module, function = reader.split(".")
    return getattr(import_module(f"csrecover.files.binary.{module}"), function)(path)


def _load(entry: Entry, path: Path, form: str) -> Any:
    with parsing(path, form):
        value = entry.load()
        if hasattr(value, "check_format"):  # indices out of range would crash the products
            value.check_format(full_check=True)
    return value
