"""Matrix Market. SciPy stops reading a number at the first stray character, so check them first."""

import io
import re
from pathlib import Path
from typing import Any

import scipy.io

from csrecover.errors import InputError, assume
from csrecover.files.entries import Entry, parsing, require_room, require_sparse_room
from csrecover.files.tables.cells import position, quoted

BANNER = re.compile(r"^[ \t]*%+MatrixMarket[ \t]+(.*)$", re.IGNORECASE | re.MULTILINE)
_COMMENT = re.compile(r"^[ \t]*(?:[%#]|```).*$", re.MULTILINE)
_WHOLE = r"[+-]?\d++"
_REAL = r"[+-]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[+-]?\d++)?|inf(?:inity)?|nan)"
_VALUES = {
    "real": [_REAL],
    "double": [_REAL],
    "integer": [_WHOLE],
    "unsigned-integer": [_WHOLE],
    "complex": [_REAL, _REAL],
    "pattern": [],
}


def entries(text: str, path: Path) -> list[Entry]:
    """The one matrix in ``text``."""
    banner = BANNER.search(text)
    words = banner[1].lower().split() if banner else []
    if len(words) != 4 or words[1] not in ("coordinate", "array") or words[2] not in _VALUES:
        raise InputError(
            f"{path}, line 1: expected a banner like '%%MatrixMarket matrix coordinate real "
            "general'."
        )
    sparse, general = words[1] == "coordinate", words[3] == "general"
    body = _COMMENT.sub("", text).lower().replace("d", "e").replace("\N{MINUS SIGN}", "-")
    sizes = re.match(r"\s*+" + r"[ \t]+".join([r"(\d{1,30})"] * (2 + sparse)) + r"[ \t]*$", body,
                     re.MULTILINE | re.ASCII)  # fmt: skip
    if sizes is None:
        line = body.count("\n", 0, len(body) - len(body.lstrip())) + 1
        wanted = "rows, columns and entries" if sparse else "rows and columns"
        raise InputError(f"{path}, line {line}: expected the numbers of {wanted}.")
    rows, columns, *stored = map(int, sizes.groups())
    if sparse:
        require_sparse_room(path, (rows, columns), stored[0])
    else:
        require_room(path, (rows, columns))
        side = rows - (words[3] == "skew-symmetric")
        stored = [rows * columns if general else side * (side + 1) // 2]
    if not general and rows != columns:
        raise InputError(
            f"{path} is marked {words[3]}, but is {rows} x {columns}. Mark it general."
        )
    _check_lines(body, sizes.end(), [_WHOLE] * 2 * sparse + _VALUES[words[2]], stored[0], path)

    def load() -> Any:
        # Blank lines stand where comments were, so that SciPy's line numbers are the file's.
        above = "\n" * max(1, body.count("\n", 0, sizes.start(1)))
        numbers = re.sub(r"(?<!e)\+", "", body[sizes.start(1) :])
        clean = f"%%MatrixMarket {' '.join(words)}{above}{numbers}\n"
        with parsing(path, "Matrix Market"):
            matrix = scipy.io.mmread(io.BytesIO(clean.encode()), spmatrix=False)
        if sparse and matrix.tocsc().nnz < matrix.nnz:
            assume(f"{path} lists some entries more than once. They were added up.")
        return matrix

    return [Entry("", (rows, columns), load)] if rows and columns else []


def _check_lines(body: str, start: int, fields: list[str], expected: int, path: Path) -> None:
    entry = r"[ \t]++".join(fields)
    stray = re.compile(rf"\n(?![ \t]*+(?:{entry})?[ \t]*+$)(.*)", re.MULTILINE | re.ASCII)
    if match := stray.search(body, start):
        line, cells = body.count("\n", 0, match.end()) + 1, match[1].split()
        for column, (cell, field) in enumerate(zip(cells, fields, strict=False)):
            if not re.fullmatch(field, cell, re.ASCII):
                kind = "a whole number" if field == _WHOLE else "a number with a decimal point"
                raise InputError(
                    f"{position(str(path), line, column)}: {quoted(cell)} is not {kind}."
                )
        raise InputError(
            f"{path}, line {line}: expected {len(fields)} numbers, but found {len(cells)}."
        )
    found = sum(1 for _ in re.compile(r"\n[ \t]*+\S").finditer(body, start))
    if found != expected:
        cause = "It seems to be cut short." if found < expected else "Correct its header."
        raise InputError(f"{path} should have {expected} entries, but has {found}. {cause}")
