"""Sound, through libsndfile."""

import io
import re
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from csrecover.errors import InputError, assume
from csrecover.files.binary.sound_chunks import check_container
from csrecover.files.entries import Entry, cut_short, require_room
from csrecover.files.recording import Signal
from csrecover.files.tables.times import rate_of, seconds_in_unit
from csrecover.memory import require_memory

DEFAULT_RATE = 44100
_FORMATS = {".wav": "WAV", ".flac": "FLAC", ".aif": "AIFF", ".aiff": "AIFF"}
_BITS = {"PCM_U8": 8, "PCM_S8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
_FASTEST = {".flac": 655350}
_OTHER_8_BITS = {"PCM_U8": "PCM_S8", "PCM_S8": "PCM_U8"}
# How libsndfile's log speaks of a short AU or Wave64 file.
_SHORT_DATA = re.compile(r"(?:Data Size|riff) *: (\d+) \(should be (\d+)\)")
_FLAC_LENGTH = slice(21, 26)  # these bytes end in the 36 bits that count its samples
_UNKNOWN_FRAMES = 2**63 - 1
_BLOCK = 2**16
_MP3_FRAMES = 2 * 1152  # an MP3 file's length may be only an estimate


class _Stream(soundfile.SoundFile):
    """A sound that is read straight through. Seeking fails in one of unknown length."""

    def seekable(self) -> bool:
        return False


def entries(path: Path) -> list[Entry]:
    """The one recording in the file."""
    require_memory(2 * path.stat().st_size, f"Reading {path}", "Cut it into shorter parts.")
    content = path.read_bytes()
    try:
        info = soundfile.info(io.BytesIO(content))
    except soundfile.LibsndfileError as error:
        check_container(path, content, 0)
        raise ValueError(error.error_string) from None
    check_container(path, content, info.frames)
    samples = cache(partial(_samples, path, content, info))
    frames = len(samples()) if info.frames == _UNKNOWN_FRAMES else info.frames

    def load() -> Signal:
        return Signal(
            values=samples(),
            kind="sound",
            channel_axis=-1 if info.channels > 1 else None,
            rate=info.samplerate,
            depth=info.subtype,
            peak=1.0,
        )

    return [Entry("", (frames, info.channels) if info.channels > 1 else (frames,), load)]


def _samples(path: Path, content: bytes, info: Any) -> np.ndarray:
    """All that can be decoded, which must be no less than the header promises."""
    promised = info.frames % _UNKNOWN_FRAMES
    require_room(path, (promised, info.channels))
    if content.startswith(b"fLaC"):  # told of no length, the decoder goes on to the true end
        unknown = bytes([content[_FLAC_LENGTH.start] & 0xF0, 0, 0, 0, 0])
        content = content[: _FLAC_LENGTH.start] + unknown + content[_FLAC_LENGTH.stop :]
    blocks: list[np.ndarray] = []
    with _Stream(io.BytesIO(content)) as stream:
        try:
            blocks.append(stream.read(promised or _BLOCK))
            while len(block := stream.read(_BLOCK if len(blocks) > 1 else 1)):
                blocks.append(block)
                require_room(path, (2 * _BLOCK * len(blocks), info.channels))
        except soundfile.LibsndfileError as error:
            if not promised or len(blocks) != 1:  # and otherwise a tag follows the samples
                raise ValueError(error.error_string) from None
    values = np.concatenate(blocks) if len(blocks) > 1 else blocks[0]
    slack = _MP3_FRAMES + promised // 100 if info.format == "MP3" else 0
    short = _SHORT_DATA.search(info.extra_info)
    if len(values) + slack < promised or (short and int(short[2]) + 1 < int(short[1])):
        raise cut_short(path, "samples")
    return values


def encode(path: Path, values: np.ndarray, like: Signal | None) -> bytes:
    """The file's bytes, at the depth of ``like``, or else the greatest that the format has."""
    form = _FORMATS[path.suffix.lower()]
    wanted = like.depth if like and like.kind == "sound" else None
    if wanted and wanted.startswith("MPEG"):  # libsndfile lists it for WAV, but cannot write it
        wanted = "FLOAT"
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
    buffer, rate = io.BytesIO(), _rate(path, like)
    try:
        soundfile.write(buffer, values, rate, depth, format=form)
    except soundfile.LibsndfileError as error:
        raise InputError(
            f"{path} cannot hold {depth} samples at {rate} Hz ({error.error_string.strip('. ')}). "
            "Write a .wav or .npy file."
        ) from None
    return buffer.getvalue()


def _rate(path: Path, like: Signal | None) -> int:
    """The sample rate of ``like``, or the one that its times show."""
    if like is None or like.rate:
        return (like and like.rate) or DEFAULT_RATE
    times, label = like.timeline()
    unit = seconds_in_unit(label)
    if like.dates is not None:
        times, unit = (times - times[0]) / np.timedelta64(1, "s"), 1.0
    timed = unit is not None or re.match(r"(time|t|zeit|temps|tiempo)\b", label, re.IGNORECASE)
    rate = rate_of(times * (unit or 1)) if timed and len(times) > 1 else 0
    if not 1 <= rate <= _FASTEST.get(path.suffix.lower(), 2**31 - 1):
        stated = f"a rate of {rate:.3g} Hz, which it cannot hold" if rate else "no sample rate"
        assume(f"The input states {stated}, so {path} was given {DEFAULT_RATE} Hz.")
        return DEFAULT_RATE
    if unit is None:
        assume(f"The column {label!r} was read as seconds, so {path} was given {round(rate)} Hz.")
    elif rate != round(rate):
        assume(f"{path} holds a whole number for its rate: {round(rate)} Hz, not {rate:.7g}.")
    return round(rate)
