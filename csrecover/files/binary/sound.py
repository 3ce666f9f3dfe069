"""Sound, through libsndfile."""

import io
import re
from pathlib import Path

import numpy as np
import soundfile

from csrecover.errors import InputError, assume
from csrecover.files.entries import Entry, require_room
from csrecover.files.recording import Signal

DEFAULT_RATE = 44100
_FORMATS = {".wav": "WAV", ".flac": "FLAC", ".aif": "AIFF", ".aiff": "AIFF"}
_BITS = {"PCM_U8": 8, "PCM_S8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
_OTHER_8_BITS = {"PCM_U8": "PCM_S8", "PCM_S8": "PCM_U8"}
_SHORT_DATA = re.compile(r"(?:data|SSND) : (\d+) \(should be (\d+)\)")
_UNKNOWN_LENGTH = 0x7FFF0000  # a recorder that streams writes about 2^31 or 2^32 for the length


def entries(path: Path) -> list[Entry]:
    """The one recording in the file."""
    with path.open("rb") as stream:
        info = soundfile.info(stream)
    shape = (info.frames, info.channels) if info.channels > 1 else (info.frames,)

    def load() -> Signal:
        require_room(path, shape)
        with path.open("rb") as stream:
            values, rate = soundfile.read(stream, dtype="float64")
        # libsndfile notes a short file in its log, and returns what there is.
        short = _SHORT_DATA.search(info.extra_info)
        if (short and int(short[2]) + 1 < int(short[1]) < _UNKNOWN_LENGTH) or (
            info.format == "FLAC" and len(values) < info.frames
        ):
            raise InputError(f"{path} is cut short: it lacks samples that its header promises.")
        return Signal(
            values=values,
            kind="sound",
            channel_axis=-1 if info.channels > 1 else None,
            rate=rate,
            depth=info.subtype,
            peak=1.0,
        )

    return [Entry("", shape, load)]


def encode(path: Path, values: np.ndarray, like: Signal | None) -> bytes:
    """The file's bytes, at the depth of ``like``, or else the greatest that the format has."""
    form = _FORMATS[path.suffix.lower()]
    wanted = like.depth if like and like.kind == "sound" else None
    depths = (wanted, _OTHER_8_BITS.get(wanted or ""), "DOUBLE", "PCM_24")
    depth = next(depth for depth in depths if depth and soundfile.check_format(form, depth))
    if depth not in ("FLOAT", "DOUBLE"):
        if wanted is None or (depth == "PCM_24" and wanted != depth):
            peak = max(1.0, np.abs(values).max())
            values = values / peak
            scaled = f", divided by {peak:.6g} to fit" if peak > 1 else ""
            assume(f"{path} holds 24-bit samples{scaled}. A .wav file keeps full precision.")
        values = np.clip(values, -1, 1)
    if bits := _BITS.get(depth):  # libsndfile would round down, or scale by one step less
        top = 2 ** (bits - 1)
        values = np.clip(np.rint(values * top), -top, top - 1).astype(np.int32) << (32 - bits)
    if like and not like.rate:
        assume(f"The input states no sample rate, so {path} was given {DEFAULT_RATE} Hz.")
    buffer = io.BytesIO()
    soundfile.write(buffer, values, (like and like.rate) or DEFAULT_RATE, depth, format=form)
    return buffer.getvalue()
