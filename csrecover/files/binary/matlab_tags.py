"""Check the type tags of a MATLAB v5 to v7 file.

SciPy's reader uses a tag as an index without testing it, so a damaged one can crash the process.
This follows the path that it will take, and passes over the numbers themselves.
"""

import io
import math
import struct
import zlib
from typing import IO

_HEADER = 128
_NUMBERS = frozenset({1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18})  # text counts too
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX_FLAG = 0x800
_CHUNK = 2**16


def check_tags(stream: IO[bytes]) -> None:
    """Raise `ValueError` if a tag is missing or impossible, and otherwise rewind the stream."""
    start, end = stream.read(_HEADER), stream.seek(0, io.SEEK_END)
    order, place = "<" if start[-2:] == b"IM" else ">", _HEADER
    while 0 not in start[:4] and place + 8 <= end:  # v4 starts with a zero, and has no tags
        stream.seek(place)
        kind, size = struct.unpack(f"{order}2I", stream.read(8))
        if kind != _COMPRESSED:
            stream.seek(place)
        _Elements(stream, order, packed=kind == _COMPRESSED).check_matrix()
        place += 8 + size
    if place >= max(end, _HEADER) + 8:  # less may be padding that was left out
        raise ValueError("a variable ends early")
    stream.seek(0)


class _Elements:
    """The parts of one variable. A compressed one is unpacked only as far as its last tag."""

    def __init__(self, stream: IO[bytes], order: str, *, packed: bool) -> None:
        self._stream, self._order, self._unread = stream, order, 0
        self._unpacker = zlib.decompressobj() if packed else None

    def check_matrix(self) -> None:
        kind, size = self._words(2)
        if kind != _MATRIX:
            raise ValueError(f"a variable has the type tag {kind}")
        if not size:
            return
        flags = self._words(4)[2]
        form, children = flags & 0xFF, 1
        if form == _OPAQUE:
            self._skip(3)
        else:
            children = math.prod(self._integers())
            self._skip(1 + (form == _OBJECT))  # its name, and an object's class
        if form in (_STRUCT, _OBJECT):
            (name_length,) = self._integers()
            children *= self._tag()[0] // name_length
        if form in (_CELL, _STRUCT, _OBJECT, _FUNCTION, _OPAQUE):
            for _ in range(1 if form == _FUNCTION else children):
                self.check_matrix()
        else:
            self._skip(1 + 2 * (form == _SPARSE) + bool(flags & _COMPLEX_FLAG and form != _CHAR))

    def _skip(self, count: int) -> None:
        for _ in range(count):
            self._tag()

    def _tag(self) -> tuple[int, int]:
        """The next element's size in bytes, and the room that it takes, which is left unread."""
        (word,) = self._words(1)
        short = word >> 16  # up to four bytes of data share eight with their tag
        if word & 0xFFFF not in _NUMBERS:
            raise ValueError(f"an array has the type tag {word & 0xFFFF}")
        size = short or self._words(1)[0]
        self._unread = 4 if short else size + -size % 8
        return size, self._unread

    def _integers(self) -> tuple[int, ...]:
        size, room = self._tag()
        if not 4 <= size <= min(room, 256):
            raise ValueError("an array has an impossible shape")
        self._unread = 0
        return self._words(room // 4)[: size // 4]

    def _words(self, count: int) -> tuple[int, ...]:
        if self._unpacker is None:
            self._stream.seek(self._unread, io.SEEK_CUR)
        else:
            for left in range(self._unread, 0, -_CHUNK):
                self._read(min(left, _CHUNK))
        self._unread = 0
        return struct.unpack(f"{self._order}{count}I", self._read(4 * count))

    def _read(self, size: int) -> bytes:
        data = b"" if self._unpacker else self._stream.read(size)
        while self._unpacker and len(data) < size and not self._unpacker.eof:
            packed = self._unpacker.unconsumed_tail or self._stream.read(_CHUNK // 16)
            piece = self._unpacker.decompress(packed, size - len(data))
            if not (packed or piece):
                break
            data += piece
        if len(data) < size:
            raise ValueError("a variable ends early")
        return data
