"""Write an array or a signal in the format that a file's extension names."""

from collections.abc import Iterable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csrecover.checks import as_numbers, require_finite
from csrecover.errors import InputError
from csrecover.files.atomic import atomic_write, check_output
from csrecover.files.entries import format_shape
from csrecover.files.names import PathLike
from csrecover.files.reading import FORMAT_KEY, is_vector
from csrecover.files.recording import Signal, quantise
from csrecover.files.tables import table_writing

FORMAT_VERSION = 1
CONTAINERS = (".npz", ".mat")
TABLES = (".csv", ".tsv", ".txt", ".dat", ".xlsx")
SOUNDS = (".wav", ".flac", ".aif", ".aiff")
PICTURES = (".png", ".tif", ".tiff", ".jpg", ".jpeg")
_LARGEST_SHEET = (2**20 - 3, 2**14 - 1)  # Excel's limits, less room for names and a time
_LARGEST_JPEG = 65500
_LARGEST_MAT = 2**31


def check_writable(
    path: PathLike,
    like: Signal | None = None,
    *,
    inputs: Iterable[PathLike] = (),
    force: bool = False,
) -> Path:
    """Raise now, before any long work, if a signal such as ``like`` could not go to ``path``.

    ``inputs`` are never replaced, and another existing file only with ``force``.
    """
    checked = check_output(path, inputs=inputs, force=force)
    suffix = checked.suffix.lower()
    if suffix not in (known := (".npy", *CONTAINERS, *TABLES, *SOUNDS, *PICTURES)):
        raise InputError(f"Cannot tell a format from the name {path}. End it in {' '.join(known)}.")
    if like is not None and (needs := _unmet_need(suffix, like)):
        kind = "complex" if np.iscomplexobj(like.values) else "real"
        raise InputError(
            f"{path} cannot hold {format_shape(like.values.shape)} {kind} values: {needs}. Write "
            "a .npy or .npz file."
        )
    return checked


def _unmet_need(suffix: str, like: Signal) -> str | None:
    """What the format asks for that the values of ``like`` are not."""
    values, shape = like.values, like.values.shape
    channels = shape[-1] if len(shape) > 1 else 1
    if suffix in TABLES and len(shape) > 2:
        return "a table has only rows and columns"
    if suffix == ".xlsx" and (len(values) > _LARGEST_SHEET[0] or channels > _LARGEST_SHEET[1]):
        return "a sheet has at most 1,048,576 rows and 16,384 columns"
    if suffix == ".mat" and values.nbytes >= _LARGEST_MAT:
        return "a MATLAB variable has at most 2 GB"
    if suffix in SOUNDS and (len(shape) > 2 or channels > 8 or np.iscomplexobj(values)):
        return "a sound is a real series in at most 8 channels"
    if suffix in PICTURES:
        if len(shape) not in (2, 3):
            return "a picture has a height and a width, which --shape gives"
        if (
            len(shape) == 3
            and (channels not in (1, 3) or like.kind == "volume")
            and not suffix.startswith(".tif")
        ):
            return "this kind of picture is grey or has three colours"
        if suffix.startswith(".jp") and max(shape) > _LARGEST_JPEG:
            return f"a JPEG has sides of at most {_LARGEST_JPEG} pixels"
    return None


def write_array(path: PathLike, values: ArrayLike, *, force: bool = False) -> Path:
    """Write an array atomically, at the full precision of the format that the extension names.

    Parameters
    ----------
    path : str or path
        Ends in ``.npy``, ``.npz``, ``.mat``, ``.csv``, ``.tsv``, ``.txt``, ``.dat``, ``.xlsx``,
        ``.wav``, ``.flac``, ``.aiff``, ``.png``, ``.tif`` or ``.jpg``. A format that has to round
        the values says so in an `AssumptionWarning`.
    values : array_like
        Real or complex numbers. In ``.npz`` and ``.mat`` they are called ``x``.
    force : bool
        Replace an existing file.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_array(f"{folder}/x.csv", [0.1, 1 / 3]).read_text()
    '0.1\\n0.3333333333333333\\n'
    """
    return write_signal(path, values, force=force)


def write_signal(
    path: PathLike, values: ArrayLike, like: Signal | None = None, *, force: bool = False
) -> Path:
    """As `write_array`, but keep the depth, sample rate, transparency and names of ``like``."""
    values = np.atleast_1d(as_numbers("values", values))
    if not values.size:
        raise InputError(f"There are no values to write to {path}.")
    if like is not None and like.values.shape != values.shape:
        raise InputError(f"values has shape {values.shape}, but like has {like.values.shape}.")
    path = check_writable(
        path, Signal(values=values, kind=like.kind if like else "series"), force=force
    )
    suffix = path.suffix.lower()
    if suffix in CONTAINERS:
        return write_container(path, {"x": as_stored(values, like)})
    with atomic_write(path) as draft, draft.open("wb") as stream:
        if suffix == ".npy":
            np.save(stream, as_stored(values, like), allow_pickle=False)
        elif suffix in TABLES:
            in_rows = like is not None and like.stored_axis == 0
            table_writing.write(stream, suffix, values.T if in_rows else values, like)
        else:
            name = "sound" if suffix in SOUNDS else "tiff" if ".tif" in suffix else "pictures"
            # A TIFF of floats holds a gap as NaN.
            floats = name == "tiff" and (
                like is None or (like.depth or "float").startswith("float")
            )
            require_finite("values", np.where(np.isnan(values), 0, values) if floats else values)
            stream.write(import_module(f"csrecover.files.binary.{name}").encode(path, values, like))
    return path


def as_stored(values: np.ndarray, like: Signal | None) -> np.ndarray:
    """``values`` in the shape and type of the array that ``like`` was read from, if it was one."""
    if like is None or like.stored_shape is None:
        return values
    if like.table is None or not is_vector(like.stored_shape):
        values = like.in_stored_shape(values)
    narrow = like.depth is not None and not np.iscomplexobj(values) and np.isfinite(values).all()
    return quantise(values, np.dtype(like.depth)) if narrow else values


def write_container(path: Path, variables: Mapping[str, Any]) -> Path:
    """Write named arrays, numbers and strings as ``.npz`` or ``.mat``, with the format version."""
    import scipy.io

    variables = {**variables, FORMAT_KEY: FORMAT_VERSION}
    with atomic_write(path) as draft, draft.open("wb") as stream:
        if path.suffix.lower() == ".npz":
            np.savez(stream, **variables)
        else:
            scipy.io.savemat(stream, variables, oned_as="column")
    return path
