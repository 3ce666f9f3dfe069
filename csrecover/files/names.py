"""The ``FILE:NAME`` form, which picks a variable, sheet or column of a file."""

import os
import re
from pathlib import Path

from csrecover.errors import InputError, InputTypeError

PathLike = str | os.PathLike[str]
TABLE_OPTIONS = ("delimiter", "decimal", "encoding", "header", "index", "skip")


def expanded(path: PathLike) -> Path:
    """``path`` with ``~`` or ``~user`` as a home folder. A name such as ``~old.csv`` is kept."""
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"Expected the name of a file, but got {type(path).__name__}.")
    if "\0" in (text := os.fspath(path)):
        raise InputError(f"The name {text!r} holds a null character, which no file's name can.")
    # Windows takes any ~name for a user's folder, whether or not there is one.
    home = os.path.expanduser(first := re.split(r"[/\\]", text)[0])  # noqa: PTH111
    known = first == "~" or (home != first and os.path.isdir(home))  # noqa: PTH112
    return Path(home + text[len(first) :] if known else text)


def split_spec(spec: PathLike) -> tuple[Path, str | None]:
    """Split ``FILE:NAME``. Either part may hold colons, so the longest existing file wins."""
    text = os.fspath(spec) if isinstance(spec, str | os.PathLike) else ""
    if (whole := expanded(spec)) != Path(text):
        text = str(whole)
    cut = len(text)
    while cut > 0:
        # Unlike pathlib's, this function accepts any text, such as a name that is too long.
        if os.path.exists(text[:cut]):  # noqa: PTH110
            return Path(text[:cut]), text[cut + 1 :] or None
        cut = text.rfind(":", 0, cut)
    return Path(text), None
