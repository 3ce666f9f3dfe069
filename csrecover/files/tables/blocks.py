"""The quick way through lines of text that hold nothing but ordinary real numbers."""

import numpy as np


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
    try:
        values = np.loadtxt(texts, delimiter=delimiter.strip(" ") or None, comments=None, ndmin=2)
    except ValueError:
        return None
    return [number for number, _ in lines], values
