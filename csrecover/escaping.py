"""Keeps users' text as text in each language that csrecover writes, and numbers valid in JSON."""

import json
import math
import os
import unicodedata
from collections.abc import Mapping
from typing import Any

FORMAT_VERSION = 1  # of the JSON that the commands print and the experiments save
_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # At the start of a row these would be read as arguments of the line break before them.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        "±": r"$\pm$",
    }
)


def printable(text: object) -> str:
    """``text`` on one line, with control characters and undecodable bytes spelled out."""
    return "".join(
        ascii(character)[1:-1] if unicodedata.category(character) in ("Cc", "Cs") else character
        for character in str(text)
    )


def csv_text(text: str) -> str:
    """``text`` with an apostrophe in front if a spreadsheet would run it as a formula."""
    text = printable(text)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def latex_text(text: str) -> str:
    """``text`` as LaTeX source that prints it."""
    return printable(text).translate(_LATEX)


def json_text(value: Any) -> str:
    """Strict JSON for nested data that may hold NumPy values; NaN and infinity become null."""
    return json.dumps(plain(value), indent=2, allow_nan=False)


def json_document(fields: Mapping[str, Any]) -> str:
    """A JSON object of results, which begins with the version of its format."""
    return json_text({"format_version": FORMAT_VERSION, **fields})


def plain(value: Any) -> Any:
    """``value`` in the types that JSON has."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, str | os.PathLike):
        return str(value)
    return value


def span(values: Any) -> str:
    """A number, or the range of several."""
    low, high = (values.min(), values.max()) if hasattr(values, "min") else (values, values)
    return f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}"
