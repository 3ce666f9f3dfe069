"""Read problems that need no matrix: undersampled k-space, and samples of a signal with gaps."""

from dataclasses import replace

import numpy as np

from csrecover.checks import require_finite
from csrecover.errors import InputError, assume
from csrecover.files.entries import ReadOptions, format_shape, reading_keywords
from csrecover.files.formats import list_entries
from csrecover.files.masks import read_mask
from csrecover.files.measured import Measured, Order
from csrecover.files.names import PathLike, split_spec
from csrecover.files.reading import Selection, find, is_vector, preferred, select
from csrecover.files.signals import Axis, as_signal, warn_if_uneven
from csrecover.mri.kspace import fourier_problem
from csrecover.operators import Mask

KSPACE_NAMES = ("kspace", "ksp", "k_space")
SAMPLE_NAMES = ("samples", "y")
_MOST_COILS = 128


def names_kspace(spec: PathLike) -> bool:
    """Whether the array that ``spec`` stands for is called k-space in its file."""
    path, name = split_spec(spec)
    if name is not None:
        return name.lower() in KSPACE_NAMES
    container = path.suffix.lower() in (".npz", ".mat", ".h5", ".hdf5")
    return container and preferred(list_entries(path, ReadOptions()), KSPACE_NAMES) is not None


def read_kspace(
    spec: PathLike,
    mask: PathLike | None,
    options: ReadOptions,
    *,
    coil_axis: Axis = "auto",
    centred: bool | None = None,
    origin: str | None = None,
    order: Order = "C",
) -> Measured:
    """Read a grid of Fourier samples with zero or NaN at the gaps, or only those of a mask."""
    chosen = select(spec, replace(options, role="signal"), (*KSPACE_NAMES, "y"))
    values, where = np.atleast_1d(chosen.dense()), chosen.where
    kept, sources = _read_mask(spec, mask, options, {"kspace": where})
    if kept is not None and (grid := _scattered(values.squeeze(), kept, order)) is not None:
        values, coil_axis = grid, -1 if grid.ndim > kept.ndim else None
    if values.dtype.kind != "c":
        if values.ndim > 1 and 2 in (values.shape[0], values.shape[-1]):
            raise InputError(
                f"{where} is real and {format_shape(values.shape)}. If its axis of 2 holds real "
                "and imaginary parts, save it as complex, or call a table's columns re and im."
            )
        assume(f"{where} is real, but k-space is complex. Check that it kept its phase.")
    coils, first = _coils_last(values, coil_axis, where)
    shape = coils.shape[:-1]
    if kept is None:
        kept = ((coils != 0) & ~np.isnan(coils)).any(axis=-1)
    else:
        kept = _fitted(kept, shape, sources["mask"], where)
    y = _kept_values(coils, kept, where)
    A, y = fourier_problem(kept, y, where, centred=centred, origin=origin)
    several = y.shape[1] > 1
    return Measured(
        A=A,
        y=y if several else y[:, 0],
        shape=shape,
        sources=sources,
        rows=first,
        coils=several,
        basis="db4" if len(shape) > 1 else None,
    )


def read_samples(
    spec: PathLike,
    mask: PathLike | None,
    options: ReadOptions,
    *,
    channel_axis: Axis = "auto",
    order: Order = "C",
) -> Measured:
    """Read a signal with NaN or empty cells at its gaps, or with a mask of what was kept."""
    chosen = select(spec, replace(options, role="signal"), SAMPLE_NAMES)
    like, where = as_signal(chosen, channel_axis), chosen.where
    kept, sources = _read_mask(spec, mask, options, {"samples": where})
    if kept is not None and (grid := _scattered(like.values, kept, order)) is not None:
        like = as_signal(Selection(where, grid)) if kept.ndim > 1 else like
        last = -1 if grid.ndim > kept.ndim else None
        like = replace(like, values=grid, channel_axis=last, table=None, stored_shape=None)
        like = replace(like, time=None, dates=None, time_label="")  # of the kept samples only
    warn_if_uneven(like, where)
    channels = like.values if like.channel_axis else like.values[..., None]
    shape, gaps = channels.shape[:-1], np.isnan(channels)
    if kept is None:
        if not gaps.any():
            raise InputError(
                f"{where} has no gaps. Mark them with NaN or empty cells, or give --mask. To "
                "remove noise, use 'csrecover denoise'."
            )
        kept = np.ones(shape, bool)
    else:
        kept = _fitted(kept, shape, sources["mask"], where)
    if partial := np.count_nonzero(kept & gaps.any(axis=-1) & ~gaps.all(axis=-1)):
        assume(
            f"{where}: {partial} samples are missing from only some channels, and were left out "
            "of all. 'csrecover denoise' keeps each channel's own gaps."
        )
    kept = kept & ~gaps.any(axis=-1)
    y = _kept_values(channels, kept, where)
    return Measured(
        A=Mask(kept),
        y=y if like.channel_axis else y[:, 0],
        shape=shape,
        sources=sources,
        basis="dct",
        like=like,
    )


def _read_mask(
    spec: PathLike, mask: PathLike | None, options: ReadOptions, sources: dict[str, str]
) -> tuple[np.ndarray | None, dict[str, str]]:
    """The mask that was named, or else one called so in the data's own file."""
    path = split_spec(spec)[0]
    if mask is None and path.suffix.lower() in (".npz", ".mat", ".h5", ".hdf5", ".xlsx"):
        entry = find(list_entries(path, options), "mask")
        mask = f"{path}:{entry.name}" if entry else None
    if mask is None:
        return None, sources
    spelling = reading_keywords(vars(options), None)
    return read_mask(mask, **spelling).squeeze(), sources | {"mask": str(mask)}


def _scattered(values: np.ndarray, kept: np.ndarray, order: Order) -> np.ndarray | None:
    """If ``values`` lists only the kept samples, the whole grid with NaN at the others."""
    if values.ndim not in (1, 2) or len(values) != np.count_nonzero(kept):
        return None
    if values.shape[: kept.ndim] == kept.shape or kept.shape == values.shape[1:]:
        return None  # it is the whole grid, and the count agrees by chance
    grid = np.full(kept.shape + values.shape[1:], np.nan, values.dtype)
    places = np.flatnonzero(kept.ravel(order))
    grid[np.unravel_index(places, kept.shape, order)] = values
    if kept.ndim > 1 and order == "C":
        assume("The samples were placed in the mask row by row. For MATLAB's, give --order F.")
    return grid


def _coils_last(values: np.ndarray, axis: Axis, where: str) -> tuple[np.ndarray, bool]:
    """``values`` with a last axis of coils and no other of length 1; and if that axis was first."""
    if axis == "auto":
        values = np.atleast_1d(values.squeeze())
        axis = _find_coil_axis(values, where)
    if axis is None:
        return np.atleast_1d(values.squeeze())[..., None], False
    if not -values.ndim <= axis < values.ndim or values.ndim == 1:
        raise InputError(
            f"--coil-axis {axis} does not fit {where}, which is {format_shape(values.shape)}. "
            "Axes count from 0."
        )
    moved = np.moveaxis(values, axis, -1)
    shape = [size for size in moved.shape[:-1] if size != 1] or [1]
    return moved.reshape(*shape, -1), axis % values.ndim == 0


def _find_coil_axis(values: np.ndarray, where: str) -> int | None:
    if values.ndim < 3:
        return None
    # All coils record the same points.
    kept = (values != 0) & ~np.isnan(values)
    axis = int(np.argmin(values.shape))
    alike = np.mean(kept.all(axis=axis) == kept.any(axis=axis)) > 0.98
    clear = values.shape.count(values.shape[axis]) == 1 and values.shape[axis] <= _MOST_COILS
    if not (alike and clear):
        raise InputError(
            f"{where} is {format_shape(values.shape)}. Give --coil-axis with the axis of its "
            "coils, counted from 0, or --coil-axis none for a volume from one coil."
        )
    assume(
        f"{where}: axis {axis} was read as {values.shape[axis]} coils. If it is not, give "
        "--coil-axis with another, or with none for a volume."
    )
    return axis


def _fitted(kept: np.ndarray, shape: tuple[int, ...], mask: str, where: str) -> np.ndarray:
    """The mask in the signal's shape. A vector keeps whole lines along the axis of its length."""
    if kept.shape == shape:
        return kept
    if is_vector(kept.shape) and shape.count(kept.size) == 1:
        return np.broadcast_to(kept.reshape([s if s == kept.size else 1 for s in shape]), shape)
    remedy = "Transpose it." if kept.shape == shape[::-1] else "Give it the same shape."
    if is_vector(kept.shape) and kept.size in shape:
        remedy = f"It could keep rows or columns. {remedy}"
    raise InputError(
        f"The mask {mask} is {format_shape(kept.shape)} and keeps {np.count_nonzero(kept)} "
        f"samples, but {where} is {format_shape(shape)}. {remedy}"
    )


def _kept_values(channels: np.ndarray, kept: np.ndarray, where: str) -> np.ndarray:
    if not kept.any():
        raise InputError(f"{where} has no samples left: all are missing or masked out.")
    require_finite(where, np.where(kept[..., None], channels, 0).squeeze())
    return channels[kept]
