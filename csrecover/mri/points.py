"""A user's trajectory: its layout, its units, and how it fits the samples."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from csrecover.checks import as_numbers, require_finite
from csrecover.errors import InputError
from csrecover.mri.axes import CoilAxis, checked_axis, sized

_REACH = (0.25, 1.05)  # of the highest frequency that the picture has
_LEAST_SIDE = 16  # below this a trajectory in radians could pass for one in cycles


@dataclass(frozen=True)
class Points:
    """A trajectory as (*samples, 2), in cycles per field of view, for a picture of ``shape``."""

    values: np.ndarray
    shape: tuple[int, int]

    @property
    def layout(self) -> tuple[int, ...]:
        return self.values.shape[:-1]

    def flattened(self, values: np.ndarray) -> np.ndarray:
        """``values``, whose last axes are those of the samples, with each readout in one piece."""
        steps = [
            np.median(np.linalg.norm(np.diff(self.values, axis=axis), axis=-1))
            for axis in range(len(self.layout))
        ]
        moved = np.moveaxis(values, int(np.argmin(steps)) - len(steps), -1)
        return moved.reshape(*values.shape[: -len(steps)], -1)


def as_points(trajectory: Any, shape: tuple[int, int] | None, *, per_pixel: bool = True) -> Points:
    """Check a trajectory. It is in cycles per field of view, or if allowed, per pixel."""
    values = require_finite("trajectory", as_numbers("trajectory", trajectory)).squeeze()
    values = _coordinates_last(values)
    reach = np.abs(values).reshape(-1, 2).max(axis=0)
    if shape is None:
        if reach.min() < _LEAST_SIDE / 2:
            raise InputError(
                f"The trajectory reaches {reach.max():.3g}, which does not tell the picture's "
                "size. Give --shape, such as 256x256 (shape= in Python)."
            )
        rows, columns = (2 * math.ceil(side - 1e-3) for side in reach)
        shape = (max(rows, columns),) * 2 if reach.min() > 0.9 * reach.max() else (rows, columns)
    for unit in (np.ones(2), np.array(shape))[: 1 + per_pixel]:
        if _REACH[0] <= (2 * reach * unit / shape).max() <= _REACH[1]:
            return Points(values * unit, shape)
    other = ", or in cycles per pixel, up to 0.5" if per_pixel else ", as BART has it"
    raise InputError(
        f"The trajectory reaches {reach.max():.3g}, so it is in other units, or for another shape "
        f"than {shape[0]} x {shape[1]}. Give it in cycles per field of view, up to "
        f"{max(shape) / 2:g}{other}."
    )


def _coordinates_last(values: np.ndarray) -> np.ndarray:
    if values.ndim and values.size > 3 and np.iscomplexobj(values) and values.imag.any():
        return np.stack([values.real, values.imag], axis=-1)
    if values.ndim < 2 or not {2, 3} & {values.shape[0], values.shape[-1]} or not values.size:
        raise InputError(
            f"{sized('The trajectory', values.shape)}. It needs a first or last axis of 2 "
            "coordinates, or complex entries."
        )
    first = values.shape[-1] not in (2, 3) or (len(values) == 3 and not values[2].any())
    values = np.moveaxis(values.real, 0, -1) if first else values.real
    if values[..., 2:].any():
        raise InputError(
            "The trajectory is three-dimensional, and only one in a plane can be recovered. For "
            "a stack of planes, transform along the stack first, and give those as slices."
        )
    return values[..., :2]


def arranged(
    values: np.ndarray, name: str, layout: tuple[int, ...], coil_axis: CoilAxis
) -> tuple[np.ndarray, bool]:
    """``values`` as (slices, coils, *layout), and whether it has an axis of slices."""
    shape, coil = values.shape, checked_axis(coil_axis, name, values.shape)
    long = [axis for axis, size in enumerate(shape) if size > 1 and axis != coil]
    for sizes in (layout, (math.prod(layout),)):
        for samples in (long[-len(sizes) :], long[: len(sizes)]):
            if tuple(shape[axis] for axis in samples) != sizes:
                continue
            # The coils lie next to the samples, and the slices beyond them.
            before = [axis for axis in range(samples[0]) if axis != coil][::-1]
            rest: list[Any] = [axis for axis in long if axis > samples[-1]] or before
            rest = rest if coil == "auto" else [coil, *rest]
            if any(shape[axis] > 1 for axis in rest[2:]):
                continue
            coils, slices = [*rest, None, None][:2]
            order = [axis for axis in (slices, coils, *samples) if axis is not None]
            lead = [1 if axis is None else shape[axis] for axis in (slices, coils)]
            moved = np.moveaxis(values, order, range(len(order)))
            return moved.reshape(*lead, *layout), lead[0] > 1
    raise InputError(
        f"{sized(name, shape)}, but the trajectory has {' x '.join(map(str, layout))} points. "
        "It needs one for each sample of a coil."
    )


def as_weights(weights: Any, layout: tuple[int, ...]) -> np.ndarray:
    """Check density weights, one for each point."""
    values = require_finite("weights", as_numbers("weights", weights)).squeeze()
    if values.shape not in (layout, (math.prod(layout),)):
        raise InputError(
            f"{sized('weights', values.shape)}, but the trajectory has "
            f"{' x '.join(map(str, layout))} points. Give one weight for each, or none."
        )
    if values.imag.any() or values.real.min() < 0 or not values.any():
        raise InputError("weights must be real, none negative and not all zero.")
    return values.real.reshape(layout)
