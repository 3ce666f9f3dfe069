"""Pictures. Pillow would cut 16-bit colour to 8 bits, so libpng and tifffile read those."""

import io
import logging
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import tifffile
from PIL import Image

from csrecover.errors import InputError, TooLargeError, assume
from csrecover.files.entries import Entry, require_room
from csrecover.files.recording import Signal, quantise
from csrecover.memory import format_bytes

_ORIENTATION = 274
_PNG_DEPTH = 24  # the offset of the bit depth in a PNG file
# For each EXIF orientation: whether to swap the axes, then the step along the rows and columns.
_UPRIGHT = {
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}
logging.getLogger("imagecodecs").addHandler(logging.NullHandler())


def entries(path: Path) -> list[Entry]:
    """The picture in a PNG, JPEG, BMP, GIF or WebP file."""
    with _opened(path) as image:
        return [Entry("", (image.height, image.width), partial(_load, path))]


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # memory is checked here
        try:
            with Image.open(path) as image:
                yield image
        except Image.DecompressionBombError as error:
            pixels = int(re.findall(r"\d+", str(error))[0])
            raise TooLargeError(
                f"{path} has {pixels} pixels, which need {format_bytes(8 * pixels)} of memory for "
                "each colour. Cut it into tiles, or save it as TIFF."
            ) from None


def _load(path: Path) -> Signal:
    with _opened(path) as image:
        colours = 3 if image.mode == "P" else len(image.getbands())
        require_room(path, (image.height, image.width, colours), np.uint16)
        if getattr(image, "n_frames", 1) > 1 and image.format != "MPO":
            assume(f"{path} is an animation. Only its first frame was read.")
        profile = image.info.get("icc_profile")
        if image.format == "PNG" and (data := path.read_bytes())[_PNG_DEPTH] == 16:
            pixels = imagecodecs.png_decode(data)
        else:
            grey = image.mode in ("1", "L", "LA")
            if not grey and image.mode not in ("P", "PA", "RGB", "RGBA"):
                assume(f"{path} has {image.mode} colours, which were converted to RGB.")
                profile = None
            mode = ("L" if grey else "RGB") + "A" * image.has_transparency_data
            pixels = np.asarray(image.convert(mode))
            if image.mode == "P":
                pixels = _grey_if_colourless(pixels)
        orientation = image.getexif().get(_ORIENTATION)
    alpha = pixels.ndim == 3 and pixels.shape[2] in (2, 4)
    return _signal(pixels, np.iinfo(pixels.dtype).max, alpha, orientation, profile)


def _grey_if_colourless(pixels: np.ndarray) -> np.ndarray:
    return pixels[..., 2:] if (pixels[..., :2] == pixels[..., 2:3]).all() else pixels


@contextmanager
def _opened_tiff(path: Path) -> Iterator[tifffile.TiffFile]:
    """tifffile logs a damaged tag and goes on without it, which would give other pixels."""
    logger, log = logging.getLogger("tifffile"), BufferingHandler(sys.maxsize)
    logger.addHandler(log)
    try:
        with tifffile.TiffFile(path) as tiff:
            yield tiff
    finally:
        logger.removeHandler(log)
    for record in log.buffer:
        if record.levelno >= logging.ERROR:
            raise ValueError(record.getMessage())


def tiff_entries(path: Path) -> list[Entry]:
    """The pages of a TIFF file, numbered from 1 if there are several; thumbnails are left out."""
    with _opened_tiff(path) as tiff:
        pages = [(index, page.aspage()) for index, page in enumerate(tiff.pages)]
        shapes = [(index, page.shape) for index, page in pages if not page.is_reduced]
    return [
        Entry(str(index + 1) if len(shapes) > 1 else "", shape, partial(_load_page, path, index))
        for index, shape in shapes
    ]


def _load_page(path: Path, index: int) -> Signal:
    with _opened_tiff(path) as tiff:
        page = tiff.pages[index].aspage()
        require_room(path, page.shape, page.dtype)
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
        if max(ends) > path.stat().st_size:
            raise InputError(f"{path} is cut short: it lacks pixels that its header promises.")
        pixels, colours = page.asarray(), tifffile.PHOTOMETRIC(page.photometric).name
        if page.axes.startswith("S"):
            pixels = np.moveaxis(pixels, 0, -1)
        top = 2**page.bitspersample - 1 if pixels.dtype.kind in "bu" else None
        if colours == "PALETTE" and page.colormap is not None:
            pixels, top = _grey_if_colourless((page.colormap.T[pixels] >> 8).astype(np.uint8)), 255
        elif colours == "MINISWHITE" and top:
            pixels = ~pixels if pixels.dtype == bool else top - pixels
        elif colours not in ("MINISBLACK", "MINISWHITE", "RGB") and not (
            colours == "YCBCR" and page.compression == tifffile.COMPRESSION.JPEG
        ):
            raise InputError(f"{path} has {colours} colours. Save it as RGB or grey.")
        alpha = bool(page.extrasamples) and page.extrasamples[-1] != 0
        return _signal(pixels, top, alpha, page.tags.valueof(_ORIENTATION), page.iccprofile)


def _signal(
    pixels: np.ndarray, top: int | None, alpha: bool, orientation: Any, profile: bytes | None
) -> Signal:
    swap, down, across = _UPRIGHT.get(orientation, (False, 1, 1))
    pixels = (pixels.swapaxes(0, 1) if swap else pixels)[::down, ::across]
    values = pixels.astype(complex if pixels.dtype.kind == "c" else float, order="C")
    if top:
        values /= top
    values, opacity = (values[..., :-1], values[..., -1]) if alpha else (values, None)
    if values.ndim == 3 and values.shape[2] == 1:
        values = values[..., 0]
    return Signal(
        values=values,
        kind="picture",
        channel_axis=-1 if values.ndim == 3 else None,
        depth="uint8" if pixels.dtype == bool else pixels.dtype.name,
        peak=1.0 if top else None,
        alpha=opacity,
        profile=profile,
    )


def encode(path: Path, values: np.ndarray, like: Signal | None) -> bytes:
    """The file's bytes, at the depth of ``like``, or else the greatest that the format has."""
    suffix = path.suffix.lower()
    like = like if like and like.kind == "picture" else Signal(values=values, kind="picture")
    depth: np.dtype = np.dtype(like.depth or float)
    if np.iscomplexobj(values):
        assume(f"{path} shows the magnitude of complex values. A .npy file keeps their phase.")
        values, depth = np.abs(values), np.dtype(float)
    if like.peak is None and like.depth in ("uint8", "uint16"):  # an array of raw pixels
        values = values / np.iinfo(depth).max
    elif like.peak is None and depth.kind == "u":
        depth = np.dtype(float)
    if suffix not in (".tif", ".tiff"):
        most = np.dtype(np.uint16 if suffix == ".png" else np.uint8)
        if depth.kind != "u":
            values = _fit(path, values, most)
        elif depth.itemsize > most.itemsize:
            assume(f"{path} holds only {8 * most.itemsize} bits. A .tif file keeps them all.")
        depth = depth if depth == np.uint8 else most
    if like.alpha is not None and suffix in (".jpg", ".jpeg"):
        assume(f"{path} cannot hold the transparency, which is left out. A .png file keeps it.")
    elif like.alpha is not None:
        values = np.dstack([values, like.alpha])
    pixels = quantise(values * np.iinfo(depth).max if depth.kind == "u" else values, depth)
    buffer = io.BytesIO()
    if suffix in (".tif", ".tiff"):
        alpha = like.alpha is not None
        colours = (pixels.shape[2] if pixels.ndim == 3 else 1) - alpha
        extras = [0] * (0 if colours == 3 else colours - 1) + [2] * alpha
        tifffile.imwrite(
            buffer,
            pixels,
            photometric="rgb" if colours == 3 else "minisblack",
            planarconfig="contig" if pixels.ndim == 3 else None,
            extrasamples=extras or None,
            iccprofile=like.profile,
        )
    elif depth == np.uint16 and pixels.ndim == 3:
        buffer.write(imagecodecs.png_encode(np.ascontiguousarray(pixels)))
    else:
        form = "PNG" if suffix == ".png" else "JPEG"
        Image.fromarray(pixels).save(
            buffer, form, quality=95, subsampling=0, icc_profile=like.profile
        )
    return buffer.getvalue()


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
