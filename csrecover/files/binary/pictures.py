"""PNG, JPEG, BMP, GIF and WebP. Pillow would cut 16-bit colour to 8 bits, so libpng takes that."""

import io
import logging
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import BmpImagePlugin, GifImagePlugin, Image, JpegImagePlugin, PngImagePlugin
from PIL.WebPImagePlugin import WebPImageFile

from csrecover.errors import assume
from csrecover.files.binary.pixels import (
    ORIENTATION,
    as_picture,
    fitting_profile,
    grey_if_colourless,
    stored_pixels,
)
from csrecover.files.entries import Entry, require_room
from csrecover.files.recording import Signal

# By a file's first byte. Image.open would warn of a large picture, but memory is checked here.
_OPENERS: dict[bytes, Any] = {
    b"\x89": PngImagePlugin.PngImageFile,
    b"\xff": JpegImagePlugin.jpeg_factory,
    b"G": GifImagePlugin.GifImageFile,
    b"B": BmpImagePlugin.BmpImageFile,
    b"R": WebPImageFile,
}
_PNG_DEPTH = 24  # the offset of the bit depth in a PNG file
_PNG_HEADER = 33  # where its first chunk ends
_COLOUR_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP")  # these say what colours the numbers mean
logging.getLogger("imagecodecs").addHandler(logging.NullHandler())


def entries(path: Path) -> list[Entry]:
    """The picture in the file."""
    with _opened(path) as image:
        return [Entry("", (image.height, image.width), partial(_load, path))]


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with path.open("rb") as stream, _OPENERS[stream.peek(1)[:1]](stream) as image:
        yield image


def _load(path: Path) -> Signal:
    with _opened(path) as image:
        colours = 3 if image.mode == "P" else len(image.getbands())
        require_room(path, (image.height, image.width, colours), np.uint16)
        if _count_frames(image) > 1:
            assume(f"{path} is an animation or a set of views. Only its first frame was read.")
        profile = image.info.get("icc_profile")
        png = path.read_bytes() if image.format == "PNG" else b""
        if png and png[_PNG_DEPTH] == 16:
            pixels = imagecodecs.png_decode(png)
        else:
            grey = image.mode in ("1", "L", "LA")
            if not grey and image.mode not in ("P", "PA", "RGB", "RGBA"):
                assume(f"{path} has {image.mode} colours, which were converted to RGB.")
                profile = None
            mode = ("L" if grey else "RGB") + "A" * image.has_transparency_data
            pixels = np.asarray(image.convert(mode))
            if image.mode == "P":
                pixels = grey_if_colourless(pixels)
        orientation = image.getexif().get(ORIENTATION)
    values, alpha = pixels / np.iinfo(pixels.dtype).max, None
    if pixels.ndim == 3 and pixels.shape[2] in (2, 4):
        values, alpha = values[..., :-1], values[..., -1]
    declared = {"depth": pixels.dtype.name, "profile": profile, "tags": _colour_chunks(png)}
    return as_picture(values, alpha, orientation, peak=1.0, **declared)


def _count_frames(image: Any) -> int:
    """A camera's JPEG may hold smaller previews, which are no frames."""
    if image.format != "MPO":
        return getattr(image, "n_frames", 1)
    sizes = []
    for frame in (*range(1, image.n_frames), 0):
        try:
            image.seek(frame)
        except (OSError, SyntaxError, ValueError):  # an editor dropped it, and left the index
            continue
        sizes.append(image.size)
    return sizes.count(image.size)


def _colour_chunks(png: bytes) -> dict[str, Any]:
    chunks, place = {}, _PNG_HEADER
    while place + 8 <= len(png):
        size, name = struct.unpack_from(">I4s", png, place)
        if name in _COLOUR_CHUNKS:
            chunks[name] = png[place + 8 : place + 8 + size]
        place += 12 + size
    return {"png": chunks} if chunks else {}


def encode(path: Path, values: np.ndarray, like: Signal | None) -> bytes:
    """A PNG or JPEG file's bytes, at the depth of ``like``, or else the format's greatest."""
    like = like if like and like.kind == "picture" else Signal(values=values, kind="picture")
    profile, chunks = fitting_profile(path, values, like), dict((like.tags or {}).get("png", {}))
    if path.suffix.lower() != ".png":
        if like.alpha is not None:
            assume(f"{path} cannot hold the transparency, which is left out. A .png file keeps it.")
        image = Image.fromarray(stored_pixels(path, values, replace(like, alpha=None), np.uint8))
        image.save(buffer := io.BytesIO(), "JPEG", quality=95, subsampling=0, icc_profile=profile)
        return buffer.getvalue()
    pixels = stored_pixels(path, values, like, np.uint16)
    png = bytes(imagecodecs.png_encode(np.ascontiguousarray(pixels)))
    if profile:
        chunks.pop(b"sRGB", None)  # a file has one or the other
        chunks[b"iCCP"] = b"ICC profile\0\0" + zlib.compress(profile)
    added = (
        struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))
        for name, body in chunks.items()
    )
    return png[:_PNG_HEADER] + b"".join(added) + png[_PNG_HEADER:]
