"""Find the table in a grid of cells: where it starts and ends, and what it is called."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import TypeVar

from csrecover.errors import InputError, assume
from csrecover.files.entries import ReadOptions
from csrecover.files.tables.cells import (
    Row,
    is_date,
    is_label,
    is_missing,
    is_spoilt,
    parse_number,
    position,
    quoted,
)
from csrecover.files.tables.columns import INDEX_NAME, Table
from csrecover.files.tables.grid import Grid, convert, count_filled

Item = TypeVar("Item")
_LONGEST_PREAMBLE = 1000
_SUMMARY = re.compile(
    r"(grand |sub)?(totale?s?|sum|summe|suma|somme|gesamt|mean|average|avg|median|mittelwert|std|"
    r"stdev|min|max|count)\b\D*",
    re.IGNORECASE,
)
_END_MARK = re.compile(r"(?<![a-z])(end|eof)(?![a-z])", re.IGNORECASE)
_DIGITS = re.compile(r"\d+")
_WORDED_DATE = re.compile(r"[^\W\d_]{3}\.?[ -]\d{1,2},? \d{4}|^[^\W\d_]{3,9}[ -]\d{4}$")
# What instruments write for a reading that failed. The second kind could also name a column.
_OVERLOAD = re.compile(r"[+-]?(ovld|ovl|o\.?l\.?|ovf|(over|under)[ _-]?(load|range|flow))", re.I)
_FAILURE = re.compile(r"err(or)?|fail(ed)?|bad|invalid|time ?out|no ?data|-{2,}|\*+", re.I)
# Units, and the commonest names of a quantity.
_UNIT = re.compile(
    r"[(\[].*|.*[/%°^²³·].*|[pnuµμmcdhkMG]?(V|A|W|s|S|m|g|Hz|Pa|N|J|K|C|F|T|l|L|Ω|eV|bar|mol|Wh|rad)"
    r"|(?i:volts?|amp(ere)?s?|watts?|ohms?|sec(ond)?s?|min|h|deg.*|db.*|counts?|cps|a\.?u\.?|rpm"
    r"|pp[mb]|psi|units?|arb.*|percent|celsius|kelvin|met(er|re)s?|avg|smp"
    r"|[xy]|values?|data|signal|samples?|measure.*|voltage|current|amplitude|intensity)"
)
_ENDS_IN_NUMBER = re.compile(r"([.,]|\s[+-])\d+$")


def spread(items: Sequence[Item], count: int = 40) -> Sequence[Item]:
    """About ``count`` of ``items``, from the first to the last."""
    return items[:: max(1, len(items) // count)]


def find_table(grid: Grid, options: ReadOptions) -> Table:
    """Tell titles and names from data, and convert the data."""
    body = _body_sample(grid)
    width = Counter(map(len, body)).most_common(1)[0][0]
    filled = min(width, Counter(map(count_filled, body)).most_common(1)[0][0])
    start, heading = _find_start(grid, body, filled, options)
    if not heading and options.header is not False and count_filled(grid.comment) == filled > 0:
        heading = [grid.comment]
    span = range(start, _find_end(grid, start, filled))
    return convert(grid, span, heading, width, filled, options)


def _find_end(grid: Grid, start: int, filled: int) -> int:
    """The index past the last row of data. Totals and closing words below it are not data."""
    first = max(start, grid.size - 20)
    tail = [
        (index, line, cells)
        for index, (line, cells) in enumerate(grid.rows(first, grid.size, 1), first)
        if count_filled(cells)
    ]
    closing = []
    while len(tail) > 1 and _closes(grid, tail[-1][2], filled):
        closing.append(tail.pop())
    if not closing:
        return grid.size
    index, line, cells = closing[-1]
    assume(
        f"{grid.where}: from line {line} ({quoted(cells[0])}) on, it was read as a summary or a "
        "closing remark, not as data. If that is data, change its label."
    )
    return index


def _closes(grid: Grid, cells: list[str], filled: int) -> bool:
    """Whether a last row is a total, or words such as an instrument's "End of data"."""
    if filled > 1 and _SUMMARY.fullmatch(cells[0].strip()):
        return True
    text = " ".join(cells)
    if any(map(str.isdigit, text)) or grid.has_number(cells) or not grid.is_text(cells[0]):
        return False
    sentence = count_filled(cells) != filled and len(text.split()) > 2
    return sentence or bool(_END_MARK.search(text))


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
    top: list[Row] = []  # only as far as the data, since the cells of wide rows take much memory
    start = 0
    for index, (line, cells) in enumerate(grid.rows(0, _LONGEST_PREAMBLE, 1)):
        top.append((line, cells))
        values = [cells[column] for column in numeric if column < len(cells)]
        lead = next((cell.strip() for cell in cells if cell.strip()), "")
        worded = grid.is_text(lead) and lead[0].isalpha()
        written = [cell for cell in values if not is_missing(cell)]
        if not lead:
            titled = index > 0 and " " in " ".join(top[index - 1][1])
            quoted_gap = filled == 1 and grid.delimiter == " " and bool(cells) and not titled
            start += start == index and not quoted_gap
        elif not grid.has_number(values):
            if written and all(map(is_spoilt, written)) and not options.header:
                break
            if any(map(grid.is_text, values)) or (len(cells) < filled and grid.is_text(lead)):
                spoilt = lead[0] in "+-.#0123456789" and filled == 1 and " " not in lead
                if spoilt and not (options.header or is_label(lead)):
                    break
                start = index + 1
            elif worded and start == index and count_filled(cells) == 1 and "," not in lead[:1]:
                start += not any(map(str.isdigit, lead)) or numeric[0] == 0
        elif not worded:
            break
        elif start == index and count_filled(cells) != filled and grid.is_text(cells[numeric[0]]):
            start += 1  # such as "Gain, 2" above a wider table
    while start and _is_spoilt_row(grid, top[:start], body, numeric, options):
        start -= 1
    if options.header is False:
        return start, []
    above = [row for row in top[:start] if count_filled(row[1])]
    if any(count_filled(cells) == filled and grid.has_number(cells) for _, cells in above):
        assume(
            f"{grid.where}: everything up to line {above[-1][0]} was read as a preamble, though "
            "some of it is numbers. If that is data, remove the text from among it."
        )
    if above and not options.header:
        _question_heading(grid, above, numeric, filled)
    heading: list[list[str]] = []
    for _, cells in reversed(above):
        if count_filled(cells) < filled - 1 or grid.has_number(cells) or len(heading) == 3:
            break
        if len(cells) >= filled or not heading:
            heading.insert(0, cells)
    named = bool(heading) and count_filled(heading[-1]) >= filled
    if named and start < len(top) and {cell.strip() for cell in top[start][1]} - {""} == {"-"}:
        assume(f"{grid.where}: the dashes in line {top[start][0]} were read as units, not as gaps.")
        return start + 1, heading
    if not named and start < len(top) and _is_header(grid, top[start], body, options):
        return start + 1, [top[start][1]]
    return start, heading


def _is_spoilt_row(
    grid: Grid, above: list[Row], body: list[list[str]], numeric: list[int], options: ReadOptions
) -> bool:
    """Whether the last of the rows ``above`` the numbers is data with words for its numbers."""
    cells, like = above[-1][1], body[-1]
    named = any(len(row) == len(cells) and count_filled(row) for _, row in above[:-1])
    if len(cells) != len(like) or (options.header and not named):
        return False
    for column, (cell, usual) in enumerate(zip(cells, like, strict=True)):
        if column not in numeric and _DIGITS.search(cell) and _form(cell) == _form(usual):
            return not grid.has_number(cells[column + 1 :][:1]) and (named or is_date(cell))
    words = [cells[column].strip() for column in numeric if not is_missing(cells[column])]
    return bool(words) and all(
        _OVERLOAD.fullmatch(word) or (named and _FAILURE.fullmatch(word)) for word in words
    )


def _form(label: str) -> str:
    """What labels such as ``s1`` and ``s20``, or two dates, have in common."""
    return (
        "date" if is_date(label) or _WORDED_DATE.search(label) else _DIGITS.sub("0", label.strip())
    )


def _question_heading(grid: Grid, above: list[Row], numeric: list[int], filled: int) -> None:
    """Speak up if the last line above the data could be data, or does not match it."""
    line, cells = above[-1][0], above[-1][1][: count_filled(above[-1][1])]
    if (
        filled == 1 and len(cells) == 2 and grid.delimiter == " "
    ):  # a word and a number, which the spaces have parted
        cells = [" ".join(cells)]
    if len(cells) == filled:
        # Below a row of names come units. A single column's name may also be below a title.
        upper = above[-2][1] if len(above) > 1 and above[-2][0] == line - 1 else []
        second = count_filled(upper) == filled and not grid.has_number(upper)
        second = second and (filled > 1 or " " not in upper[0].strip())
        for column in numeric:
            text = cells[column].strip()[-40:]
            unit = is_missing(text) or _UNIT.fullmatch(text)
            if _ENDS_IN_NUMBER.search(text) or (second and not unit):
                place = position(grid.where, line, column)
                assume(f"{place}: {quoted(cells[column])} was read as a name. If not, correct it.")
                return
    elif grid.delimiter == "," and 1 < len(cells) < filled and not grid.has_number(cells):
        assume(
            f"{grid.where}: line {line} has {len(cells)} names, but {filled} columns were read. "
            "If the numbers have decimal commas, export the file with semicolons."
        )


def _is_header(grid: Grid, row: Row, body: list[list[str]], options: ReadOptions) -> bool:
    """Whether a first row of numbers names the columns, as in the files that pandas writes."""
    line, cells = row[0], [cell.strip() for cell in row[1][: count_filled(row[1])]]
    if options.header or not cells or row[1] == body[-1]:
        return bool(options.header)
    cornered = not cells[0] or bool(INDEX_NAME.fullmatch(cells[0]))
    labels = cells[cornered:]
    counts = [[str(first + count) for count in range(len(labels))] for first in (0, 1)]
    if cornered and labels and (cells[0] or labels == counts[0]):
        return True
    if cells == ["0"] and len(body) > 3 and not any(row[0].strip("- ").isdigit() for row in body):
        assume(
            f"{grid.where}: the 0 in line {line} was read as data. If it is the name that pandas "
            f"gives a column, give {options.flag('header')}."
        )
    if labels not in counts or len(labels) < 2:
        if _is_scale(grid, cells) and not _is_scale(grid, body[-1]):
            assume(
                f"{grid.where}: line {line} rises steadily, but was read as data. If it is a "
                f"header, give {options.flag('header')}."
            )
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


def _is_scale(grid: Grid, cells: list[str]) -> bool:
    """Whether a row rises as wavelengths or times would: evenly, or for too long to be chance."""
    numbers = (parse_number(cell, grid.decimal) for cell in cells[:40])
    values = [number for number in numbers if isinstance(number, float)]
    steps = [after - before for before, after in pairwise(values)]
    if len(steps) < 3 or not all(step > 0 for step in steps):
        return False
    return len(steps) >= 9 or max(steps) <= 1.01 * min(steps)
