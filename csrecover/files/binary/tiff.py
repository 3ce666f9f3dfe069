"""TIFF, with what ImageJ and GDAL declare in it: stacks, calibrations and missing values."""

import io
import logging
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from csrecover.errors import InputError, assume
from csrecover.files.binary.conventions import is_mark, unpacked
from csrecover.files.binary.pixels import (
    ORIENTATION,
    UPRIGHT,
    as_picture,
    fitting_profile,
    grey_if_colourless,
    stored_pixels,
)
from csrecover.files.entries import Entry, cut_short, require_room
from csrecover.files.recording import Signal

_GDAL_METADATA, _GDAL_NO_DATA = 42112, 42113
_GDAL_ITEM = re.compile(r"<Item ([^>]*)>([^<]*)</Item>")
_PLACE_ON_EARTH = (33550, 33922, 34264, 34735, 34736, 34737)  # GeoTIFF's tags
_PREMULTIPLIED, _STRAIGHT = 1, 2  # the two kinds of alpha among extra samples
_STRAIGHT_LINE, _UNCALIBRATED = 0, 20  # among ImageJ's calibration functions


@contextmanager
def _opened(path: Path) -> Iterator[tifffile.TiffFile]:
    """tifffile logs a damaged tag and goes on without it, which would give other pixels."""
    logger, log = logging.getLogger("tifffile"), BufferingHandler(sys.maxsize)
    reader = threading.get_ident()
    log.addFilter(lambda _: threading.get_ident() == reader)
    logger.addHandler(log)
    try:
        with tifffile.TiffFile(path) as tiff:
            yield tiff
    finally:
        logger.removeHandler(log)
    for record in log.buffer:
        if record.levelno >= logging.ERROR:
            raise ValueError(record.getMessage())


def entries(path: Path) -> list[Entry]:
    """The pictures, numbered from 1 if there are several. Thumbnails and masks are left out."""
    found = []
    with _opened(path) as tiff:
        pages = [page.aspage() for page in tiff.pages]
        stacks, number = _stacks(tiff), 0
        for index, page in enumerate(pages):
            shape = tuple(n for n, axis in zip(page.shape, page.axes, strict=True) if axis != "Z")
            for plane in range(stacks.get(index, 1) * page.imagedepth):
                number += 1
                if not (page.is_reduced or (page.is_mask and index)):
                    found.append((str(number), shape, partial(_load, path, index, plane)))
        # Bio-Formats counts colours that are stored apart as pictures.
        if len(found) * pages[0].shaped[0] < (tiff.imagej_metadata or {}).get("images", 0):
            raise cut_short(path, "pictures")
    return [Entry(name if len(found) > 1 else "", shape, load) for name, shape, load in found]


def _stacks(tiff: tifffile.TiffFile) -> dict[int, int]:
    """How many planes lie end to end behind each directory that stands for several."""
    if not (tiff.is_imagej or tiff.is_shaped or tiff.is_stk):
        return {}
    shared = [series for series in tiff.series if series.is_truncated]
    return {series.keyframe.index: series.size // series.keyframe.size for series in shared}


def _load(path: Path, index: int, plane: int) -> Signal:
    with _opened(path) as tiff:
        page = tiff.pages[index].aspage()
        stored = _samples(path, tiff, page, plane)
        gaps = _gaps(tiff, page, stored)
        pixels, top = _colours(path, page, stored)
        scale, offset = _calibration(path, tiff, page)
        values = pixels.astype(complex if pixels.dtype.kind == "c" else float)
        values, alpha = _without_alpha(values / top if top else values, page, top)
        declared: dict[str, Any] = {"depth": pixels.dtype.name, "peak": 1.0 if top else None}
        if pixels.dtype == bool:
            declared["depth"] = "uint8"
        elif top and top != np.iinfo(pixels.dtype).max:
            declared["bits"] = page.bitspersample
        if page.colormap is None and ((scale != 1).any() or offset.any()):
            channels = slice(values.shape[2])
            counts = np.rint(values * top) if top else values
            values = unpacked(counts, scale[channels], offset[channels], path)
            declared = {"depth": "float64"}
        values[np.broadcast_to(gaps[..., : values.shape[2]], values.shape)] = np.nan
        orientation = page.tags.valueof(ORIENTATION)
        tags = {} if orientation in UPRIGHT else {"tiff": _carried(page)}
        return as_picture(
            values, alpha, orientation, profile=page.iccprofile, tags=tags, **declared
        )


def _samples(path: Path, tiff: tifffile.TiffFile, page: Any, plane: int) -> np.ndarray:
    """One plane as it is stored: rows, columns and samples."""
    require_room(path, page.shape, page.dtype)
    ends = list(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True)))
    count = _stacks(tiff).get(page.index, 1)
    if max(ends) + (count - 1) * page.nbytes > tiff.filehandle.size:
        raise cut_short(path, "pixels")
    block, depth = divmod(plane, page.imagedepth)
    if block:
        tiff.filehandle.seek(page.dataoffsets[0] + block * page.nbytes)
        samples = tiff.filehandle.read_array(tiff.byteorder + page.dtype.char, page.size)
    else:
        samples = page.asarray()
    planes = samples.reshape(page.shaped)[:, depth]  # the samples lie first or last
    return np.moveaxis(planes, 0, -1).reshape(*planes.shape[1:3], -1)


def _gaps(tiff: tifffile.TiffFile, page: Any, stored: np.ndarray) -> np.ndarray:
    """The samples that the no-data value, or a mask in the next directory, marks as missing."""
    gaps: Any = np.zeros((*stored.shape[:2], 1), bool)
    if _GDAL_NO_DATA in page.tags:
        gaps = is_mark(stored, float(page.tags[_GDAL_NO_DATA].value.replace(",", ".")))
        if page.photometric == tifffile.PHOTOMETRIC.RGB:  # pure red is no gap where 0 marks them
            gaps = gaps[..., :3].all(axis=2, keepdims=True)
    if page.index + 1 < len(tiff.pages):
        mask = tiff.pages[page.index + 1].aspage()
        if mask.is_mask and mask.shape == stored.shape[:2]:
            gaps = gaps | (mask.asarray() == 0)[..., None]
    return gaps


def _colours(path: Path, page: Any, stored: np.ndarray) -> tuple[np.ndarray, int | None]:
    """The samples as brightness or red, green and blue, and their full scale if they have one."""
    colours = tifffile.PHOTOMETRIC(page.photometric).name
    top = 2**page.bitspersample - 1 if stored.dtype.kind in "bu" else None
    if colours == "PALETTE" and page.colormap is not None and top:
        palette = page.colormap.T
        if not (palette % 257).any() or not (palette % 256).any():
            palette = palette >> 8
        palette = palette.astype(np.uint8 if palette.max() < 256 else np.uint16)
        full = int(np.iinfo(palette.dtype).max)
        extras = np.rint(stored[..., 1:] * (full / top)).astype(palette.dtype)
        return np.dstack([grey_if_colourless(palette.take(stored[..., 0], axis=0)), extras]), full
    if colours == "MINISWHITE" and top:
        grey = stored[..., :1]
        return np.dstack([~grey if grey.dtype == bool else top - grey, stored[..., 1:]]), top
    if colours not in ("MINISBLACK", "MINISWHITE", "RGB", "MASK") and not (
        colours == "YCBCR" and page.compression == tifffile.COMPRESSION.JPEG
    ):
        raise InputError(f"{path} has {colours} colours. Save it as RGB or grey.")
    return stored, top


def _without_alpha(values: np.ndarray, page: Any, top: int | None) -> tuple[Any, Any]:
    """The colours as they are where the picture is opaque, and the opacity if there is any."""
    for place, kind in enumerate(page.extrasamples, -len(page.extrasamples)):
        if kind in (_PREMULTIPLIED, _STRAIGHT):
            values, alpha = np.delete(values, place, axis=2), values[..., place]
            if kind == _PREMULTIPLIED:
                share = alpha / (np.iinfo(page.dtype).max if page.dtype.kind == "i" else 1)
                np.divide(values, share[..., None], out=values, where=share[..., None] > 0)
                values = np.minimum(values, 1) if top else values
            return values, alpha
    return values, None


def _calibration(path: Path, tiff: tifffile.TiffFile, page: Any) -> np.ndarray:
    """The scale and the offset of each sample, by which counts become quantities."""
    lines = np.array([[1.0], [0.0]]).repeat(page.samplesperpixel, axis=1)
    for attributes, text in _GDAL_ITEM.findall(page.tags.valueof(_GDAL_METADATA, "")):
        item = dict(re.findall(r'(\w+)="([^"]*)"', attributes))
        if item.get("role") in ("scale", "offset") and "sample" in item:
            lines[int(item["role"] == "offset"), int(item["sample"])] = float(text)
    imagej = tiff.imagej_metadata or {}
    if imagej.get("cf") == _STRAIGHT_LINE:
        lines[:] = [[imagej.get("c1", 1)], [imagej.get("c0", 0)]]
    elif imagej.get("cf", _UNCALIBRATED) != _UNCALIBRATED:
        assume(f"{path} has a curved ImageJ calibration, which was not applied to its counts.")
    return lines


def _carried(page: Any) -> dict[str, Any]:
    """The keywords that give another picture this one's pixel size and place on the Earth."""
    tags = [page.tags[code] for code in _PLACE_ON_EARTH if code in page.tags]
    keywords: dict[str, Any] = {"extratags": [(t.code, t.dtype, t.count, t.value) for t in tags]}
    resolution = [page.tags.valueof(name) for name in ("XResolution", "YResolution")]
    if all(isinstance(one, tuple) and len(one) == 2 and all(one) for one in resolution):
        unit = page.resolutionunit if page.resolutionunit in (1, 2, 3) else 1
        keywords |= {"resolution": resolution, "resolutionunit": int(unit)}
    if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE and page.dtype.kind not in "bu":
        keywords["photometric"] = "miniswhite"  # with no full scale, it could not be inverted
    return keywords


def encode(path: Path, values: np.ndarray, like: Signal | None) -> bytes:
    """The file's bytes, at the depth of ``like``, or else in double precision."""
    buffer = io.BytesIO()
    if like and like.kind == "volume":
        tifffile.imwrite(buffer, stored_pixels(path, values, like), photometric="minisblack")
        return buffer.getvalue()
    like = like if like and like.kind == "picture" else Signal(values=values, kind="picture")
    pixels, alpha = stored_pixels(path, values, like), like.alpha is not None
    colours = (pixels.shape[2] if pixels.ndim == 3 else 1) - alpha
    extras = [0] * (0 if colours == 3 else colours - 1) + [_STRAIGHT] * alpha
    keywords = {"photometric": "rgb" if colours == 3 else "minisblack"}
    write = partial(
        tifffile.imwrite,
        data=pixels,
        planarconfig="contig" if pixels.ndim == 3 else None,
        extrasamples=extras or None,
        iccprofile=fitting_profile(path, values, like),
        **keywords | (like.tags or {}).get("tiff", {}),
    )
    try:
        write(buffer, bitspersample=like.bits if pixels.dtype.kind == "u" else None)
    except NotImplementedError:  # older releases of imagecodecs cannot pack bits
        assume(f"{path} holds the {like.bits}-bit counts in {8 * pixels.itemsize} bits.")
        write(buffer := io.BytesIO())
    return buffer.getvalue()
