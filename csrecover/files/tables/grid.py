"""The cells of a text file or a sheet, and turning those below its heading into numbers."""

import math
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from csrecover.errors import InputError
from csrecover.files.entries import ReadOptions
from csrecover.files.tables.cells import Row, is_missing, parse_number, position
from csrecover.files.tables.columns import Table

_BLOCK = 2**16  # cells


@dataclass(frozen=True, kw_only=True)
class Grid:
    """The cells of a text file or a sheet. ``rows(start, stop, step)`` gives a slice of them.

    ``block(start, stop)`` gives such rows as an array at once, or None unless they hold only
    ordinary real numbers.
    """

    where: str
    size: int
    rows: Callable[[int, int, int], Iterator[Row]]
    decimal: str
    delimiter: str = ","
    block: Callable[[int, int], tuple[list[int], np.ndarray] | None] = lambda start, stop: None
    comment: list[str] = field(default_factory=list)  # the last comment above the first row

    def has_number(self, cells: Sequence[str]) -> bool:
        return any(parse_number(cell, self.decimal) is not None for cell in cells)

    def is_text(self, cell: str) -> bool:
        return not is_missing(cell) and parse_number(cell, self.decimal) is None


def count_filled(cells: Sequence[str]) -> int:
    """The number of cells, less the empty ones that a trailing separator leaves."""
    count = len(cells)
    while count and not cells[count - 1].strip():
        count -= 1
    return count


def convert(
    grid: Grid, span: range, heading: list[list[str]], width: int, filled: int, options: ReadOptions
) -> Table:
    """The rows in ``span``, which have ``width`` cells, of which ``filled`` are in use."""
    real, lines = array("d"), array("q")
    imaginary: dict[int, float] = {}
    texts: dict[int, dict[int, str]] = defaultdict(dict)
    empty: dict[int, int] = {}
    marked: set[int] = set()
    blank: list[tuple[int, int]] = []

    def awkward_rows() -> Iterator[Row]:
        """Take in the blocks that hold only plain numbers, and give the rows of the others."""
        for start in span[:: (height := max(1, _BLOCK // width))]:
            stop = min(start + height, span.stop)
            block = grid.block(start, stop)
            if block and block[1].shape == (stop - start, width):
                lines.extend(block[0])
                real.frombytes(block[1].data.cast("B"))
            else:
                yield from grid.rows(start, stop, 1)

    def spelling() -> Iterator[list[str]]:
        kept = set(lines)
        return (cells for line, cells in grid.rows(span.start, span.stop, 1) if line in kept)

    for line, cells in awkward_rows():
        row = len(lines)
        plain = _plain_numbers(cells, grid.decimal) if len(cells) == width else None
        if plain is not None:
            real.extend(plain)
        elif not count_filled(cells) and not (width == 1 and grid.delimiter == " " and cells):
            if len(cells) >= width or width == 1:
                blank.append((row, line))
            continue
        elif count_filled(cells) > width or len(cells) < filled:
            found = count_filled(cells) if len(cells) > width else len(cells)
            raise InputError(
                f"{position(grid.where, line, min(found, filled))}: this line has {found} "
                f"value{'s' * (found != 1)}, but others have {filled}. Mend the line, start it "
                f"with # to leave it out, or pass over opening lines with {options.flag('skip')}."
            )
        else:
            cells = [*cells, *[""] * (width - len(cells))][:width]
            rest = _plain_numbers(cells[1:], grid.decimal) or []  # as after a label or a date
            for column, cell in enumerate(cells[: width - len(rest)]):
                number = _number(cell, grid.decimal)
                if isinstance(number, complex):
                    imaginary[len(real)] = number.imag
                elif number is None and is_missing(cell):
                    empty.setdefault(column, row)
                    marked.update([column] if cell.strip() else [])
                elif number is None:
                    texts[column][row] = cell.strip()
                real.append(math.nan if number is None else number.real)
            real.extend(rest)
        lines.append(line)
    if not lines:
        raise InputError(f"{grid.where} holds a header but no numbers.")
    values = np.frombuffer(real)
    if imaginary:
        values = values.astype(complex)
        values.imag[list(imaginary)] = list(imaginary.values())
    beside = [
        *grid.rows(max(0, span.start - 1), span.start, 1),
        *grid.rows(span.stop, grid.size, 1),
    ]
    return Table(
        where=grid.where,
        values=values.reshape(-1, width),
        lines=lines,
        heading=[_aligned(cells, width, filled) for cells in heading],
        texts=dict(texts),
        empty=empty,
        marked=marked,
        spelling=spelling,
        beside=[row for row in beside if count_filled(row[1])],
        blank=[(row, line) for row, line in blank if 0 < row < len(lines)],
        delimiter=grid.delimiter,
        decimal=grid.decimal,
        options=options,
    )


def _plain_numbers(cells: list[str], decimal: str) -> list[float] | None:
    """The quick way through a row in which every cell is an ordinary real number."""
    joined = "\0".join(cells)
    if not cells or "_" in joined or (decimal == "," and "." in joined):  # float() would take both
        return None
    try:
        return list(map(float, joined.replace(",", ".").split("\0") if decimal == "," else cells))
    except ValueError:
        return None


def _number(cell: str, decimal: str) -> float | complex | None:
    plain = _plain_numbers([cell], decimal)
    return plain[0] if plain else parse_number(cell, decimal)


def _aligned(names: list[str], width: int, filled: int) -> list[str]:
    """One name a column. Words that do not match the columns in number are a title."""
    names = [name.strip() for name in names]
    if len(names) < filled or count_filled(names) > width:
        names = []
    return [*names, *[""] * width][:width]
