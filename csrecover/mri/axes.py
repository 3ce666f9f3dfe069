"""Which axes of an array are k-space, which holds the coils, and which the slices."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from csrecover.errors import InputError, assume

CoilAxis = int | Literal["auto"] | None
_CLEAR_LEAN = 0.8
_LEAST_SIDE = 8


@dataclass(frozen=True)
class Axes:
    """The roles of an array's axes. Any other has length 1.

    ``spectral`` has three entries for a volume. ``centred`` says that the zero frequency is in the
    middle, and not first.
    """

    spectral: tuple[int, ...]
    coil: int | None = None
    slices: int | None = None
    centred: bool = True

    def arranged(self, values: np.ndarray) -> np.ndarray:
        """A view of ``values`` as (slices, coils, *spectral)."""
        order = [a for a in (self.slices, self.coil, *self.spectral) if a is not None]
        lead = [1 if axis is None else values.shape[axis] for axis in (self.slices, self.coil)]
        moved = np.moveaxis(values, order, range(len(order)))
        return moved.reshape(*lead, *(values.shape[axis] for axis in self.spectral))


def sized(name: str, shape: tuple[int, ...]) -> str:
    """The words "NAME is 8 x 230 x 180"."""
    return f"{name} is {' x '.join(map(str, shape)) or 'a single number'}"


def checked_axis(axis: CoilAxis, name: str, shape: tuple[int, ...]) -> CoilAxis:
    """``axis``, counted from the front."""
    if axis is None or axis == "auto":
        return axis
    if not isinstance(axis, int | np.integer) or not -len(shape) <= axis < len(shape):
        raise InputError(f"{sized(name, shape)}, and has no coil axis {axis}. Axes count from 0.")
    return int(axis) % len(shape)


def find_axes(values: np.ndarray, name: str, coil_axis: CoilAxis, volume: bool | None) -> Axes:
    """Tell the axes of Cartesian k-space apart: along its own, energy gathers at one frequency."""
    shape = values.shape
    coil = checked_axis(coil_axis, name, shape)
    long = [axis for axis, size in enumerate(shape) if size > 1 and axis != coil]
    if len(long) < 2 + bool(volume) or values.ndim > 16:
        raise InputError(
            f"{sized(name, shape)}, but Cartesian k-space is coils x rows x columns. For samples "
            "off the grid, give --trajectory (trajectory= in Python)."
        )
    ambiguous = InputError(
        f"{sized(name, shape)}, and its axes are ambiguous. Give --coil-axis (coil_axis= in Python)"
        " with the axis of the coils, counted from 0, or none for one coil; and --volume for 3-D "
        "k-space."
    )
    leans = _leans(values)
    spectral = _spectral_axes(shape, long, leans, volume, told=coil != "auto")
    if spectral is None:
        raise ambiguous
    rest = [axis for axis in long if axis not in spectral]
    slices = None
    if coil != "auto":
        slices = rest.pop() if rest else None
    elif spectral == (2, 3) and len(shape) == 4:
        slices, coil, rest = 0, 1, []
    else:
        coil = rest.pop() if rest else None
        if len(spectral) == 3 and coil is None and not volume:
            raise ambiguous
        if not rest and (coil or (len(spectral) == 3 and not volume)):
            of = " of a 3-D scan" if len(spectral) == 3 else ""
            assume(
                f"{name}: axis {coil} was read as the {shape[coil or 0]} coils{of}. If it is not, "
                "give --coil-axis (coil_axis= in Python)."
            )
    if rest or (len(spectral) == 3 and slices is not None):
        raise ambiguous
    centred = not all(leans[axis] > _CLEAR_LEAN / 2 for axis in spectral)
    if not centred:
        assume(f"{name} has its zero frequency first, and was read as the output of fft2.")
    return Axes(spectral, coil, slices, centred)


def _spectral_axes(
    shape: tuple[int, ...], long: list[int], leans: np.ndarray, volume: bool | None, told: bool
) -> tuple[int, ...] | None:
    count = 3 if volume else 2
    if len(long) == count:
        return tuple(long)
    for sign in (-1, 1):
        clear = [a for a in long if shape[a] >= _LEAST_SIDE and sign * leans[a] > _CLEAR_LEAN]
        together = len(clear) == 3 and long.index(clear[2]) - long.index(clear[0]) == 2
        if len(clear) == count or (together and volume is None):
            return tuple(clear)
    by_size = sorted(long, key=lambda axis: shape[axis])
    if shape[by_size[-count - 1]] < shape[by_size[-count]]:
        return tuple(sorted(by_size[-count:]))
    return tuple(long[-count:]) if told else None


def _leans(values: np.ndarray) -> np.ndarray:
    """For each axis, -1 if all the energy is in its middle, and 1 if it is at its ends."""
    outer = int(np.argmax(np.abs(values.strides) * (np.array(values.shape) > 1)))
    profiles = [np.zeros(size) for size in values.shape]
    for index, part in enumerate(np.moveaxis(values, outer, 0)):  # a file is not read at once
        energy = np.nan_to_num(np.abs(part), posinf=0).astype(float)[None]
        energy = np.moveaxis(energy, 0, outer) ** 2
        for axis, profile in enumerate(profiles):
            others = tuple(a for a in range(values.ndim) if a != axis)
            profile[slice(index, index + 1) if axis == outer else ...] += energy.sum(axis=others)
    return np.array(
        [np.cos(2 * np.pi * np.arange(len(p)) / len(p)) @ p / (p.sum() or 1) for p in profiles]
    )
