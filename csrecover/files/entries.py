"""What the readers of all formats share: their options, their findings and their complaints."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from csrecover.checks import choice, count
from csrecover.errors import CsrecoverError, InputError, TooLargeError
from csrecover.memory import require_memory

TOO_LARGE = (
    "Save a large matrix as .npy, which is memory-mapped, or use a sparse matrix or a matrix-free "
    "operator."
)
RATE_NAME = re.compile(r"fs|sr|rate|sampl(e|ing)[_ ]?(rate|freq|frequency)(_?hz)?", re.IGNORECASE)
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to settle what a table leaves open. `read_array` describes the fields.

    ``role`` is what the caller wants the numbers for. A "matrix" and "measurements" must be
    finite, and a "signal" may have gaps.
    """

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    index: bool | None = None
    skip: int = 0
    role: Literal["array", "matrix", "measurements", "signal"] = "array"

    def __post_init__(self) -> None:
        count("skip", self.skip, least=0)
        if self.decimal is not None:
            choice("decimal", self.decimal, (".", ","))
        if self.delimiter is not None:
            mark = _DELIMITER_NAMES.get(self.delimiter, self.delimiter)
            if len(mark) != 1 or mark.isalnum() or mark in '.+-"\r\n' or mark == self.decimal:
                raise InputError(
                    "delimiter must be 'tab', 'space' or one character that is no part of a "
                    f"number, but got {self.delimiter!r}."
                )
            object.__setattr__(self, "delimiter", mark)

    def flag(self, name: str, on: bool = True) -> str:
        """The command's option that sets ``name`` for this file. The matrix has its own."""
        return f"--{'' if on else 'no-'}{'matrix-' if self.role == 'matrix' else ''}{name}"


@dataclass(frozen=True)
class Entry:
    """One variable, sheet or page. ``load`` gives an array, sparse matrix, table or recording.

    ``axes`` names the variable that holds the coordinates along each axis, where the file does.
    """

    name: str
    shape: tuple[int, ...]
    load: Callable[[], Any]
    axes: tuple[str, ...] = ()
    unit: str = ""
    rate: float | None = None

    def __str__(self) -> str:
        return f"{self.name} ({format_shape(self.shape)})"


def format_shape(shape: Sequence[int]) -> str:
    """A shape as people write it."""
    return " x ".join(map(str, shape)) or "1"


def listing(items: Sequence[Any], most: int = 12) -> str:
    """The first few of ``items``, for a message."""
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def require_room(where: object, shape: Sequence[int], dtype: Any = float) -> None:
    """Refuse an array that will not fit, both as it is stored and in double precision."""
    stored = np.dtype(dtype)
    converted = 0 if stored in (float, complex) else 16 if stored.kind in "cV" else 8
    nbytes = math.prod(map(int, shape)) * (stored.itemsize + converted)
    require_memory(nbytes, f"The {format_shape(shape)} array in {where}", TOO_LARGE)


def require_sparse_room(where: object, shape: Sequence[int], stored: int) -> None:
    """Refuse a sparse matrix whose entries, or a vector along its sides, will not fit."""
    nbytes = 40 * int(stored) + 16 * sum(map(int, shape))
    what = f"The {format_shape(shape)} sparse matrix in {where}"
    require_memory(nbytes, what, "Check the file's header, or use a matrix-free operator.")


def cut_short(path: Path, what: str) -> InputError:
    """The error for a file that ends before its header says."""
    return InputError(
        f"{path} is cut short: it lacks {what} that its header promises. Copy or export it again."
    )


def holds_more(path: Path, what: str) -> InputError:
    """The error for a file that goes on after its header says."""
    return InputError(
        f"{path} holds more than the {what} that its header counts, as when files are joined or a "
        "recording is not closed. Save its parts one by one, or export it again."
    )


@contextmanager
def parsing(path: Path, form: str) -> Iterator[None]:
    """Name the file in whatever another library raises; for damage, that can be any exception."""
    try:
        yield
    except (CsrecoverError, Warning):
        raise
    except ModuleNotFoundError as error:
        raise InputError(f"{path} needs a library for {form}: pip install {error.name}") from None
    except MemoryError as error:
        raise TooLargeError(f"{path} does not fit in memory. {error} {TOO_LARGE}") from None
    except Exception as error:
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise InputError(
            f"{path} cannot be read as {form} ({cause}). It may be damaged or cut short: copy or "
            "export it again."
        ) from None


def reading_keywords(options: Mapping[str, Any], prefix: str | None = "") -> dict[str, Any]:
    """A reader's keywords among ``options``. The layout's have ``prefix``; None leaves them out."""
    names = {name: name for name in ("delimiter", "decimal", "encoding")}
    if prefix is not None:
        names |= {name: prefix + name for name in ("header", "index", "skip")}
    return {name: options[key] for name, key in names.items() if key in options}
