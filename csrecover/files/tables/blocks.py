"""The quick ways through lines of text that hold nothing but ordinary real numbers."""

import io
import re
import threading
from functools import cache
from typing import Any

import numpy as np
import scipy.io

_MANY_CHARACTERS = 2**16
_PADDED = re.compile(r"(?<!\d) |(?<![eE])\+")  # a space or a plus sign before a number
_BANNER = b"%%MatrixMarket matrix array real general\n"
_LIMITING = threading.Lock()
# What is no digit in a plain number, or between two. An exponent's sign is told by its place.
_OTHER, _END, _SIGN, _PLUS, _POINT, _EXPONENT, _EXPONENT_SIGN = range(7)
_KINDS = np.zeros(256, np.uint8)
_KINDS[list(b"\n-+.eE")] = _END, _SIGN, _PLUS, _POINT, _EXPONENT, _EXPONENT
# Whether one of those may follow another, with no digits between them and with some.
_MAY_FOLLOW = np.zeros((8, 8, 2), bool)
_MAY_FOLLOW[[_END, _EXPONENT], [_SIGN, _EXPONENT_SIGN], 0] = True
_MAY_FOLLOW[[_END, _SIGN], _POINT, 1] = True
_MAY_FOLLOW[[_END, _SIGN, _POINT], _EXPONENT, 1] = True
_MAY_FOLLOW[[_END, _SIGN, _POINT, _EXPONENT, _EXPONENT_SIGN], _END, 1] = True


def plain_block(
    lines: list[tuple[int, str]], delimiter: str, decimal: str
) -> tuple[list[int], np.ndarray] | None:
    """The lines' numbers and their values, or None if any cell needs a closer look."""
    texts = [text for _, text in lines]
    if not all(text.isascii() and text.strip() for text in texts):
        return None
    if decimal == ",":
        if delimiter == "," or any("." in text for text in texts):
            return None
        texts = [text.replace(",", ".") for text in texts]
    width, values = texts[0].count(delimiter) + 1, None
    try:
        if sum(map(len, texts)) > _MANY_CHARACTERS and not _PADDED.search(texts[0][:200]):
            values = _many_numbers(texts, delimiter, width)
        if values is None:
            mark = None if delimiter == " " else delimiter
            values = np.loadtxt(texts, delimiter=mark, comments=None, ndmin=2)
    except (ValueError, OverflowError):
        return None
    return [number for number, _ in lines], values


def _many_numbers(texts: list[str], delimiter: str, width: int) -> np.ndarray | None:
    """SciPy's Matrix Market reader converts numbers several times as fast, and as exactly.

    It would stop without a word at a stray character, so the spelling is checked first.
    """
    if not delimiter.isascii():
        return None
    content = bytearray("\n".join(["", *texts, ""]), "ascii")
    characters, table = np.frombuffer(content, np.uint8), _KINDS.copy()
    table[ord(delimiter)] = _END
    places = np.flatnonzero(characters - np.uint8(ord("0")) > 9)
    kinds = table.take(characters.take(places))
    before, after = kinds[:-1], kinds[1:]
    after[(before == _EXPONENT) & ((after == _SIGN) | (after == _PLUS))] = _EXPONENT_SIGN
    if not _MAY_FOLLOW.take(16 * before + 2 * after + (np.diff(places) > 1)).all():
        return None
    ends = places[kinds == _END]
    if len(ends) != len(texts) * width + 1 or (characters[ends[::width]] != ord("\n")).any():
        return None
    characters[ends] = ord("\n")
    banner = _BANNER + b"%d 1" % (len(ends) - 1)
    with _LIMITING, _reader_threads().limit(limits=1):  # on a busy machine they spin and wait
        values = scipy.io.mmread(io.BytesIO(banner + content), spmatrix=False)
    signs = np.where(characters[ends[:-1] + 1] == ord("-"), -1.0, 1.0)  # it drops that of a zero
    return np.copysign(values.ravel(), signs).reshape(-1, width)


@cache
def _reader_threads() -> Any:
    """The control of that reader's threads, which is there once it has been used."""
    from threadpoolctl import ThreadpoolController

    scipy.io.mminfo(io.BytesIO(_BANNER + b"1 1\n1\n"))
    return ThreadpoolController().select(user_api="scipy")
