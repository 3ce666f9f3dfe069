"""Check that a sound's container is whole, and holds one recording and no more.

libsndfile returns what it finds, and at most notes in its log that the header says otherwise.
"""

import re
import struct
from pathlib import Path

from csrecover.files.entries import cut_short, holds_more

_CHUNK_NAME = re.compile(rb"[\w (][\w )]{3}")
_STARTS = (b"RIFF", b"RIFX", b"RF64", b"FORM")
_SAMPLES = (b"data", b"SSND")
_UNKNOWN_LENGTH = 0x7F000000  # a recorder that streams writes about 2^31 or 2^32 for the length
_MOST_PADDING = 4096
_FLAC_START = re.compile(rb"fLaC[\x00\x80]\x00\x00\x22")
_FIRST_PAGE, _LAST_PAGE = 2, 4


def check_container(path: Path, content: bytes, frames: int) -> None:
    """Raise unless the ``frames`` that libsndfile counts are all that the file was given."""
    if content.startswith(_STARTS):
        _check_chunks(path, content, frames)
    elif content.startswith(b"OggS"):
        _check_pages(path, content)
    elif content.startswith(b"fLaC") and _FLAC_START.search(content, 4):
        raise holds_more(path, "samples")


def _check_chunks(path: Path, content: bytes, frames: int) -> None:
    """WAV, RF64 and AIFF are chunks end to end, each with a name, a size and an even length."""
    order = ">" if content.startswith((b"RIFX", b"FORM")) else "<"
    place, long_size, seen = 12, None, False
    while place + 8 <= len(content):
        name, size = struct.unpack_from(f"{order}4sI", content, place)
        end = place + 8 + size
        if name == b"ds64":
            (long_size,) = struct.unpack_from("<Q", content, place + 16)
        if name in _SAMPLES and not seen:
            seen = True
            if long_size is not None and size == 0xFFFFFFFF:
                end = place + 8 + long_size
            elif (size >= _UNKNOWN_LENGTH and end > len(content)) or (frames and not size):
                return  # it runs to the end of the file
            if end > len(content) + 1:
                raise cut_short(path, "samples")
        elif seen and (
            name in (*_SAMPLES, *_STARTS) or not _CHUNK_NAME.fullmatch(name) or end > len(content)
        ):
            rest = content[place:]
            padding = len(rest) <= _MOST_PADDING and not rest.strip(b"\0")
            if padding or rest.startswith((b"TAG", b"ID3", b"APETAGEX", b"LIST", b"id3 ")):
                return
            raise holds_more(path, "samples")
        # Some writers leave out the byte that makes a length even.
        place = end + (end - place) % 2 * (not _CHUNK_NAME.match(content, end))


def _check_pages(path: Path, content: bytes) -> None:
    """Ogg is pages end to end, of which a stream's first and last are flagged."""
    place, flags = 0, 0
    while content.startswith(b"OggS", place) and place + 27 <= len(content):
        if flags & _LAST_PAGE and content[place + 5] & _FIRST_PAGE:
            raise holds_more(path, "samples")
        flags, segments = content[place + 5], content[place + 26]
        place += 27 + segments + sum(content[place + 27 : place + 27 + segments])
    if place > len(content) or not flags & _LAST_PAGE:
        raise cut_short(path, "samples")
