"""What the picture formats share: from stored pixels to a `Signal`, and back."""

from pathlib import Path
from typing import Any

import numpy as np

from csrecover.errors import assume
from csrecover.files.recording import Signal, quantise

ORIENTATION = 274
# For each EXIF orientation: whether to swap the axes, then the step along the rows and columns.
UPRIGHT = {
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}
_PROFILE_SPACE = slice(16, 20)  # where an ICC profile names the colours that it describes


def as_picture(
    values: np.ndarray, alpha: np.ndarray | None, orientation: Any, **declared: Any
) -> Signal:
    """The upright picture. ``declared`` are further fields of the `Signal`."""
    swap, down, across = UPRIGHT.get(orientation, (False, 1, 1))

    def upright(plane: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray((plane.swapaxes(0, 1) if swap else plane)[::down, ::across])

    if values.ndim == 3 and values.shape[2] == 1:
        values = values[..., 0]
    return Signal(
        values=upright(values),
        kind="picture",
        channel_axis=-1 if values.ndim == 3 else None,
        alpha=None if alpha is None else upright(alpha),
        **declared,
    )


def grey_if_colourless(pixels: np.ndarray) -> np.ndarray:
    """A palette's colours, or one channel of them if all are grey."""
    return pixels[..., 2:] if (pixels[..., :2] == pixels[..., 2:3]).all() else pixels


def stored_pixels(path: Path, values: np.ndarray, like: Signal, most: Any = None) -> np.ndarray:
    """The pixels at the depth of ``like``. ``most`` is the format's widest type, if it has one."""
    depth: np.dtype = np.dtype(like.depth or float)
    if np.iscomplexobj(values):
        assume(f"{path} shows the magnitude of complex values. A .npy file keeps their phase.")
        values, depth = np.abs(values), np.dtype(float)
    if like.peak is None and like.depth in ("uint8", "uint16"):  # an array of raw pixels
        values = values / np.iinfo(depth).max
    elif like.peak is None and depth.kind == "u":
        depth = np.dtype(float)
    if most is not None:
        most = np.dtype(most)
        if depth.kind != "u":
            values = _fit(path, values, most)
        elif depth.itemsize > most.itemsize:
            assume(f"{path} holds only {8 * most.itemsize} bits. A .tif file keeps them all.")
        elif like.bits:
            assume(f"{path} holds the {like.bits}-bit counts stretched. A .tif file keeps them.")
        depth = depth if depth == np.uint8 else most
    if like.alpha is not None:
        values = np.dstack([values, like.alpha])
    if depth.kind == "u":
        top = 2**like.bits - 1 if like.bits and most is None else np.iinfo(depth).max
        values = np.clip(values, 0, 1) * top
    return quantise(values, depth)


def fitting_profile(path: Path, values: np.ndarray, like: Signal) -> bytes | None:
    """The colour profile of ``like``, unless it is for colours and ``values`` are grey."""
    if like.profile and values.ndim == 2 and like.profile[_PROFILE_SPACE] == b"RGB ":
        assume(f"{path} is grey, and cannot hold the input's profile for colours.")
        return None
    return like.profile


def _fit(path: Path, values: np.ndarray, depth: np.dtype) -> np.ndarray:
    """Map values to [0, 1]. A picture that only overshoots that range at its edges is clipped."""
    low, high = float(values.min()), float(values.max())
    outside = np.mean((values < -0.1) | (values > 1.1))
    if (low >= -0.5 and 0.1 < high <= 1.5 and outside < 0.02) or low == high == 0:
        low, high = 0.0, 1.0
    elif low == high:
        low, high = min(low, 0.0), max(high, 0.0)
    assume(
        f"{path} holds {8 * depth.itemsize}-bit levels, from {low:.6g} (black) to {high:.6g} "
        "(white). A .tif file keeps full precision."
    )
    return (values - low) / (high - low)
