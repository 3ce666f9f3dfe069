"""Checking the arguments of `denoise`, and laying the signal out as real channels."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from csrecover.checks import as_numbers, not_finite_error, number
from csrecover.errors import InputError, InputTypeError
from csrecover.memory import require_memory

_MOST_CHANNELS = 7


@dataclass(frozen=True)
class Layout:
    """How the user's array maps to a stack of real series, pictures or volumes."""

    shape: tuple[int, ...]
    channel_axis: int | None
    is_complex: bool

    @property
    def channels(self) -> int:
        """The user's channels; each is two in the stack if it is complex."""
        return 1 if self.channel_axis is None else self.shape[self.channel_axis]

    @property
    def channel_shape(self) -> tuple[int, ...]:
        """The shape of one channel in the stack."""
        return tuple(length for length in self.sides if length > 1) or (1,)

    def stack(self, values: np.ndarray) -> np.ndarray:
        """A new array with channels first, and no other axis of length 1 unless it is the last."""
        if self.channel_axis is not None:
            values = np.moveaxis(values, self.channel_axis, 0)
        values = values.reshape(self.channels, *self.channel_shape)
        if self.is_complex:
            return np.concatenate([values.real, values.imag])
        return np.array(values, order="C")

    def unstack(self, stack: np.ndarray) -> np.ndarray:
        """The inverse of `stack`."""
        if self.is_complex:
            stack = stack[: self.channels] + 1j * stack[self.channels :]
        if self.channel_axis is None:
            return stack.reshape(self.shape)
        stack = stack.reshape(self.channels, *self.sides)
        return np.ascontiguousarray(np.moveaxis(stack, 0, self.channel_axis))

    @property
    def sides(self) -> list[int]:
        """The lengths of the axes that are not channels."""
        return [length for axis, length in enumerate(self.shape) if axis != self.channel_axis]


def find_layout(values: np.ndarray, channel_axis: Any) -> Layout:
    """The layout of ``values``, or an error if they are no series, picture or volume."""
    if not values.ndim or not values.size:
        raise InputError(f"noisy must be a series or a picture, but has shape {values.shape}.")
    layout = Layout(
        values.shape, _channel_axis(values.shape, channel_axis), values.dtype == complex
    )
    if len(layout.channel_shape) > 3:
        raise InputError(
            f"noisy has shape {values.shape}, but must be a series, a picture or a volume, with or "
            "without channels. Name the axis of channels with channel_axis, or denoise its parts."
        )
    return layout


def find_gaps(values: np.ndarray, mask: Any, missing: Any, layout: Layout) -> np.ndarray:
    """True where a value is NaN, left out of ``mask``, or marked by ``missing``."""
    gaps = np.isnan(values)
    if mask is not None:
        gaps |= ~_as_mask("mask", mask, layout)
    if missing is not None:
        gaps |= _as_mask("missing", missing, layout)
    return gaps


def prepare(noisy: Any, mask: Any, missing: Any, channel_axis: Any) -> tuple[np.ndarray, Layout]:
    """The stack of channels, with NaN at every gap, and its layout."""
    masked = np.ma.getmaskarray(noisy) if np.ma.isMaskedArray(noisy) else None
    values = as_numbers("noisy", noisy if masked is None else np.ma.getdata(noisy))
    layout = find_layout(values, channel_axis)
    gaps = find_gaps(values, mask, missing, layout)
    if masked is not None:
        gaps |= masked
    if (infinite := np.isinf(values) & ~gaps).any():
        position = np.unravel_index(infinite.argmax(), values.shape)
        raise not_finite_error("noisy", values[position], position)
    require_memory(
        values.nbytes * (2 + (5 if gaps.any() else 2) / layout.channels),
        f"Denoising an array of shape {values.shape}",
        "Split it into parts.",
    )
    stack = layout.stack(values)
    flags = Layout(layout.shape, layout.channel_axis, False).stack(gaps)
    stack[np.tile(flags.T, 1 + layout.is_complex).T] = np.nan
    return stack, layout


def noise_levels(noise: Any, layout: Layout) -> np.ndarray:
    """The given noise level of each channel of the stack."""
    if np.ndim(noise) == 0:
        noise = [noise] * layout.channels
    if np.shape(noise) != (layout.channels,):
        raise InputError(
            f"noise must be one number, or one for each of the {layout.channels} channels, but "
            f"has shape {np.shape(noise)}."
        )
    levels = np.array([number("noise", level, zero=True) for level in noise])
    return np.tile(levels, 2) / np.sqrt(2) if layout.is_complex else levels


def clipping_limits(limits: Any, stack: np.ndarray, layout: Layout) -> tuple[float, float]:
    """The low and the high limit, checked against the samples."""
    pair = as_numbers("limits", limits)
    if pair.shape != (2,) or np.iscomplexobj(pair) or not pair[0] < pair[1]:
        raise InputError(f"limits must be a low and a high value, such as (0, 1), not {limits!r}.")
    if layout.is_complex:
        raise InputError("limits needs a real signal, but noisy is complex. Leave it out.")
    least, most = np.nanmin(stack), np.nanmax(stack)
    if least < pair[0] or most > pair[1]:
        raise InputError(
            f"noisy runs from {least:g} to {most:g}, so it was not clipped to the limits "
            f"{pair[0]:g} and {pair[1]:g}. Leave them out, and clip the result if you need to."
        )
    return float(pair[0]), float(pair[1])


def _channel_axis(shape: tuple[int, ...], axis: Any) -> int | None:
    if isinstance(axis, str) and axis == "auto":
        long = [index for index, length in enumerate(shape) if length > 1]
        ends = (long[-1], long[0]) if len(long) > 1 else ()
        short = (end for end in ends if shape[end] <= _MOST_CHANNELS)
        return next((end for end in short if len(long) > 2 or max(shape) > _MOST_CHANNELS), None)
    if axis is None:
        return None
    if isinstance(axis, bool) or not isinstance(axis, Integral):
        raise InputTypeError(f"channel_axis must be an axis, None or 'auto', but got {axis!r}.")
    if len(shape) < 2 or not -len(shape) <= int(axis) < len(shape):
        raise InputError(f"channel_axis {axis} does not fit an array of shape {shape}.")
    return int(axis) % len(shape)


def _as_mask(name: str, mask: Any, layout: Layout) -> np.ndarray:
    """A boolean array that broadcasts over the signal. One mask may serve all channels."""
    boolean = isinstance(mask, np.ndarray) and mask.dtype == bool
    flags = np.asarray(mask) if boolean else as_numbers(name, mask)
    if np.isnan(flags).any():
        raise InputError(f"{name} holds NaN. It must be True or False, or 1 or 0, throughout.")
    shared = tuple(1 if axis == layout.channel_axis else n for axis, n in enumerate(layout.shape))
    for shape in layout.shape, shared:
        if [n for n in flags.shape if n != 1] == [n for n in shape if n != 1]:
            return (flags != 0).reshape(shape)
    raise InputError(f"{name} has shape {flags.shape}, but the signal has shape {layout.shape}.")
