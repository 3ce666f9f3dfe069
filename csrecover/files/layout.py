"""Find the table in a grid of cells: where it starts, what it is called, and its numbers."""

import math
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from csrecover.errors import InputError
from csrecover.files.cells import Row, is_label, is_missing, parse_number, position, quoted
from csrecover.files.columns import INDEX_NAME, Table
from csrecover.files.entries import ReadOptions, assume

Item = TypeVar("Item")
_LONGEST_PREAMBLE = 1000


@dataclass(frozen=True, kw_only=True)
class Grid:
    """The cells of a text file or a sheet. ``rows(start, stop, step)`` gives a slice of them."""

    where: str
    size: int
    rows: Callable[[int, int, int], Iterator[Row]]
    decimal: str
    delimiter: str = ","
    comment: list[str] = field(default_factory=list)  # the last comment above the first row

    def has_number(self, cells: Sequence[str]) -> bool:
        return any(parse_number(cell, self.decimal) is not None for cell in cells)

    def is_text(self, cell: str) -> bool:
        return not is_missing(cell) and parse_number(cell, self.decimal) is None


def spread(items: Sequence[Item], count: int = 40) -> Sequence[Item]:
    """About ``count`` of ``items``, from the first to the last."""
    return items[:: max(1, len(items) // count)]


def find_table(grid: Grid, options: ReadOptions) -> Table:
    """Tell titles and names from data, and convert the data."""
    body = _body_sample(grid)
    width = Counter(map(len, body)).most_common(1)[0][0]
    filled = min(width, Counter(map(_filled, body)).most_common(1)[0][0])
    start, heading = _find_start(grid, body, filled, options)
    if not heading and options.header is not False and _filled(grid.comment) == filled > 0:
        heading = [grid.comment]
    return _convert(grid, start, heading, width, filled, options)


def _filled(cells: Sequence[str]) -> int:
    """The number of cells, less the empty ones that a trailing separator leaves."""
    count = len(cells)
    while count and not cells[count - 1].strip():
        count -= 1
    return count


def _body_sample(grid: Grid) -> list[list[str]]:
    """Rows from the later half of those with numbers, where no preamble reaches."""
    for step in (max(1, grid.size // 40), 1):
        rows = [cells for _, cells in grid.rows(0, grid.size, step) if grid.has_number(cells)]
        if len(rows) > 20 or (rows and step == 1):
            plain = [cells for cells in rows if not grid.is_text(cells[0])]
            rows = plain if 2 * len(plain) >= len(rows) or rows[-1] in plain[-1:] else rows
            return rows[len(rows) // 2 :] if len(rows) > 3 else rows
    for line, cells in grid.rows(max(0, grid.size - 3), grid.size, 1):
        for column, cell in enumerate(cells):
            if grid.is_text(cell) and not is_label(cell):
                place = position(grid.where, line, column)
                raise InputError(f"{place}: {quoted(cell)} is not a number, nor is any other cell.")
    raise InputError(f"{grid.where} holds no numbers. Check that it was exported whole.")


def _find_start(
    grid: Grid, body: list[list[str]], filled: int, options: ReadOptions
) -> tuple[int, list[list[str]]]:
    """The index of the first row of data, and the rows of names and units above it."""
    numeric = [
        column
        for column in range(min(filled, 50))
        if grid.has_number([cells[column] for cells in body if column < len(cells)])
    ] or [filled - 1]
    top = list(grid.rows(0, _LONGEST_PREAMBLE, 1))
    start = 0
    for index, (_, cells) in enumerate(top):
        values = [cells[column] for column in numeric if column < len(cells)]
        lead = next((cell.strip() for cell in cells if cell.strip()), "")
        worded = grid.is_text(lead) and lead[0].isalpha()
        if not lead:
            start += start == index
        elif not grid.has_number(values):
            if any(map(grid.is_text, values)) or (len(cells) < filled and grid.is_text(lead)):
                spoilt = lead[0] in "+-.#0123456789" and filled == 1 and " " not in lead
                if spoilt and not (options.header or is_label(lead)):
                    break
                start = index + 1
            elif worded and start == index and _filled(cells) == 1 and "," not in lead[:1]:
                start += not any(map(str.isdigit, lead)) or numeric[0] == 0
        elif not worded:
            break
        elif start == index and _filled(cells) != filled and grid.is_text(cells[numeric[0]]):
            start += 1  # such as "Gain, 2" above a wider table
    if options.header is False:
        return start, []
    above = [row for row in top[:start] if _filled(row[1])]
    if any(_filled(cells) == filled and grid.has_number(cells) for _, cells in above):
        assume(
            f"{grid.where}: everything up to line {above[-1][0]} was read as a preamble, though "
            "some of it is numbers. If that is data, remove the text from among it."
        )
    heading: list[list[str]] = []
    for _, cells in reversed(above):
        if _filled(cells) < filled - 1 or grid.has_number(cells) or len(heading) == 3:
            break
        if len(cells) >= filled or not heading:
            heading.insert(0, cells)
    named = bool(heading) and _filled(heading[-1]) >= filled
    if not named and start < len(top) and _is_header(grid, top[start], body, options):
        return start + 1, [top[start][1]]
    return start, heading


def _is_header(grid: Grid, row: Row, body: list[list[str]], options: ReadOptions) -> bool:
    """Whether a first row of numbers names the columns, as in the files that pandas writes."""
    line, cells = row[0], [cell.strip() for cell in row[1][: _filled(row[1])]]
    if options.header or not cells or row[1] == body[-1]:
        return bool(options.header)
    cornered = not cells[0] or bool(INDEX_NAME.fullmatch(cells[0]))
    labels = cells[cornered:]
    counts = [[str(first + count) for count in range(len(labels))] for first in (0, 1)]
    if cornered and labels and (cells[0] or labels == counts[0]):
        return True
    if labels not in counts or len(labels) < 2:
        return False
    whole = all(cell.strip().lstrip("-").isdigit() for cell in body[-1][1 : len(cells)])
    if cornered or (not whole and len(labels) >= (4 if labels == counts[0] else 8)):
        assume(
            f"{grid.where}: line {line} counts the columns, and was read as a header. If it is "
            f"data, give {options.flag('header', False)}."
        )
        return True
    if len(labels) > 3 or (labels == counts[0] and not whole):
        assume(
            f"{grid.where}: line {line} counts the columns, but was read as data. If it is a "
            f"header, give {options.flag('header')}."
        )
    return False


def _convert(
    grid: Grid, start: int, heading: list[list[str]], width: int, filled: int, options: ReadOptions
) -> Table:
    real, lines = array("d"), array("q")
    imaginary: dict[int, float] = {}
    texts: dict[int, dict[int, str]] = defaultdict(dict)
    empty: dict[int, int] = {}
    first_cells: list[str] = []
    blank: list[tuple[int, int]] = []
    for line, cells in grid.rows(start, grid.size, 1):
        row = len(lines)
        plain = _plain_numbers(cells, grid.decimal) if len(cells) == width else None
        if plain is not None:
            real.extend(plain)
        elif not _filled(cells) and not (width == 1 and grid.delimiter == " " and cells):
            if len(cells) >= width or width == 1:
                blank.append((row, line))
            continue
        elif _filled(cells) > width or len(cells) < filled:
            found = _filled(cells) if len(cells) > width else len(cells)
            raise InputError(
                f"{position(grid.where, line, min(found, filled))}: this line has {found} "
                f"value{'s' * (found != 1)}, but others have {filled}. Mend the line, start it "
                f"with # to leave it out, or pass over opening lines with {options.flag('skip')}."
            )
        else:
            for column, cell in enumerate([*cells, *[""] * (width - len(cells))][:width]):
                number = _number(cell, grid.decimal)
                if isinstance(number, complex):
                    imaginary[len(real)] = number.imag
                elif number is None and is_missing(cell):
                    empty.setdefault(column, row)
                elif number is None:
                    texts[column][row] = cell.strip()
                real.append(math.nan if number is None else number.real)
        lines.append(line)
        if options.role == "signal" and width > 1:
            first_cells.append(cells[0].strip())
    if not lines:
        raise InputError(f"{grid.where} holds a header but no numbers.")
    values = np.frombuffer(real)
    if imaginary:
        values = values.astype(complex)
        values.imag[list(imaginary)] = list(imaginary.values())
    return Table(
        where=grid.where,
        values=values.reshape(-1, width),
        lines=lines,
        heading=[_aligned(cells, width, filled) for cells in heading],
        texts=dict(texts),
        empty=empty,
        first_cells=first_cells,
        blank=[(row, line) for row, line in blank if 0 < row < len(lines)],
        delimiter=grid.delimiter,
        decimal=grid.decimal,
        options=options,
    )


def _plain_numbers(cells: list[str], decimal: str) -> list[float] | None:
    """The quick way through a row in which every cell is an ordinary real number."""
    joined = "\0".join(cells)
    if "_" in joined or (decimal == "," and "." in joined):  # float() would take both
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
    if len(names) < filled or _filled(names) > width:
        names = []
    return [*names, *[""] * width][:width]
