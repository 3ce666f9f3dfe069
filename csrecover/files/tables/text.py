"""Delimited text: find its encoding, its lines and its separator, and split it into cells."""

import codecs
import csv
import gzip
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from csrecover.errors import InputError, assume
from csrecover.files.entries import TOO_LARGE, ReadOptions, parsing
from csrecover.files.tables.blocks import plain_block
from csrecover.files.tables.cells import (
    SHEET_ERROR,
    Row,
    choose_decimal,
    is_number,
    parse_number,
    position,
    quoted,
)
from csrecover.files.tables.columns import Table
from csrecover.files.tables.grid import Grid
from csrecover.files.tables.layout import find_table, spread
from csrecover.memory import require_memory

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A spreadsheet's errors, such as #N/A and #DIV/0!, start like comments but stand for a value.
_COMMENT = re.compile(rf"\s*(?!{SHEET_ERROR}|#{{4,}}[,;\t]+[-\d])(#|%|//|```)")
_HASHES = re.compile(r"\s*#{3,}[#,;\s]*")  # a rule, or a cell that was too narrow for its number
_TRAILING_COMMENT = re.compile(r"(?<=[\dij,;]) +#( .*)?$")
_DIGIT = re.compile(r"\d")
_SURELY_DECIMAL = re.compile(r"^-0,|,0\d(?!\d\b)")
_LIKELY_DECIMAL = re.compile(r",\d{5}|\d[eEdD][+-]?\d")
_SPACED_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}( \d{3})+([.,]\d+)?")
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) +([+-]) +(?=[\d.]++(?:[eE][+-]?\d+)?[ij]\b)")
_DECIMALS = re.compile(r"[+-]?\d+([.,]\d*(?:[eE][+-]?\d*)?)?")
_RECORD = re.compile(r'(?:(?<![^,;\t|])"(?:[^"]|"")*+"(?![^,;\t|\n])|[^"\n])*+(?![^\n])')
_TALLEST_CELL = 50
_ENOUGH_TO_JUDGE = 2000
_ALIKE = 8  # so many numbers of one length above the last show that the length is fixed


def read_text(path: Path, encoding: str | None = None) -> str:
    """The text of a file, perhaps gzipped, with every kind of line end made a newline."""
    data = _read_bytes(path)
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    codec = marked or encoding or _unmarked_encoding(data)
    try:
        text = data.decode(codec)
    except LookupError:
        raise InputError(f"encoding {codec!r} is unknown. Try utf-8 or cp1252.") from None
    except UnicodeError as error:
        if codec != "utf-8" or encoding:
            raise InputError(
                f"{path} is not valid {codec} text ({error}). It may be cut short; or give "
                "--encoding."
            ) from None
        text = data.decode("cp1252", errors="replace")
        if "\0" not in text:
            assume(
                f"{path} is not UTF-8, and was read as Windows-1252. If its names come out wrong, "
                "give --encoding."
            )
    if "\0" in text:
        raise InputError(
            f"{path} is neither text nor a known format. Use .npy, .npz, .mat, HDF5, Matrix "
            "Market, .xlsx, delimited text, a sound or a picture."
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").removesuffix("\x1a")


def _read_bytes(path: Path) -> bytes:
    with path.open("rb") as stream:
        size, packed = path.stat().st_size, stream.read(2) == b"\x1f\x8b"
    if not packed:
        require_memory(3 * size, f"Reading {path}", TOO_LARGE)
        return path.read_bytes()
    pieces: list[bytes] = []
    with parsing(path, "gzip"), gzip.open(path) as unpacked:
        while piece := unpacked.read(2**24):
            pieces.append(piece)
            require_memory(3 * 2**24 * (len(pieces) - 1), f"Unpacking {path}", TOO_LARGE)
    return b"".join(pieces)


def _unmarked_encoding(data: bytes) -> str:
    """UTF-16 shows itself by the zero in every other byte of its digits."""
    start = data[:400]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) > 0.3 * len(start):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def read_table(text: str, path: Path, options: ReadOptions) -> Table:
    """The table of numbers in ``text``."""
    if re.search(r"^# name: .*\n# type: ", text[:2000], re.MULTILINE):
        raise InputError(f"{path} is in Octave's own text format. Save it with save -v7.")
    # Counting in the whole of a large text would take a fifth as long as reading it.
    sample = text[:: (every := 1 if len(text) < 2**20 else 101)]
    cells, rows_about = (every * sum(map(sample.count, marks)) for marks in (",;\t \n", "\n"))
    require_memory(len(text) + 32 * cells + 250 * rows_about, f"Reading {path}", TOO_LARGE)
    lines: list[tuple[int, str]] = []
    comment, hashes, comments = "", [], {}
    for number, line in _records(text, options.skip):
        if _COMMENT.match(line):
            comments[number] = line
            if not lines:
                comment = line.strip().lstrip("#%/")
            elif _HASHES.fullmatch(line):
                hashes.append(number)
        elif lines or (line.strip() and not re.match(r'"?sep=."?\s*$', line)):
            lines.append((number, _TRAILING_COMMENT.sub("", line) if "#" in line else line))
    delimiter = _choose_delimiter(lines, str(path), options)

    def rows(chosen: list[tuple[int, str]]) -> Iterator[Row]:
        return ((number, _split(line, delimiter)) for number, line in chosen)

    def marked(mark: str) -> list[tuple[int, str]]:
        found = spread([line for line in lines if mark in line[1]])
        return [(number, _start(line, mark, delimiter)) for number, line in found]

    likely = "," if delimiter == ";" else None
    evidence = rows(marked(",") + marked("."))
    decimal = choose_decimal(evidence, str(path), options.decimal, likely)
    grid = Grid(
        where=str(path),
        size=len(lines),
        rows=lambda start, stop, step: rows(lines[start:stop:step]),
        decimal=decimal,
        delimiter=delimiter,
        block=lambda start, stop: plain_block(lines[start:stop], delimiter, decimal),
        comment=_split(comment, delimiter),
    )
    table = find_table(grid, options)
    ends = (table.lines[0] - 1, table.lines[-1] + 1)
    table.beside.extend((number, [comments[number]]) for number in ends if number in comments)
    if inside := [number for number in hashes if table.lines[0] < number < table.lines[-1]]:
        assume(
            f"{path}, line {inside[0]}: the hashes were read as a comment. If they hide a number, "
            "widen the spreadsheet's column and export it again."
        )
    if delimiter == " " and decimal == "," and table.shape[1] == 1 and not options.decimal:
        assume(
            f"{path} was read as one column with decimal commas. If the commas separate columns, "
            "give --delimiter ,"
        )
    if delimiter == " " and table.shape[1] > 1 and not options.delimiter:
        body = [line.strip() for number, line in spread(lines) if number >= table.lines[0]]
        if all(_SPACED_THOUSANDS.fullmatch(line) for line in body if line):
            assume(f"{path}: its spaces were read as separating columns, not thousands.")
    if not text.endswith("\n") and table.lines[-1] == lines[-1][0]:
        _question_end(list(rows(lines[-min(_ALIKE + 1, len(table.lines)) :])), str(path))
    return table


def _records(text: str, skip: int) -> Iterator[tuple[int, str]]:
    """The lines with their numbers. A quoted cell may run over several, as in RFC 4180."""
    lines, taken = text.split("\n"), 0
    for number, line in islice(enumerate(lines, 1), skip, None):
        if number <= taken:
            continue
        if '"' in line and line.count('"') % 2 and not _COMMENT.match(line):
            ahead = "\n".join(lines[number - 1 : number + _TALLEST_CELL])
            if (record := _RECORD.match(ahead)) and "\n" in record[0]:
                line, taken = record[0], number + record[0].count("\n")
        yield number, line


def _question_end(rows: list[Row], where: str) -> None:
    """A last line with no line end may be cut short, which shows if its last number is short."""
    *above, last = [_DECIMALS.fullmatch(cells[-1].strip()) if cells else None for _, cells in rows]
    places = {len(match[1] or "") if match else 0 for match in above}
    if len(above) == _ALIKE and len(places) == 1 and last and len(last[1] or "") < min(places):
        line, cells = rows[-1]
        assume(
            f"{position(where, line, len(cells) - 1)}: {quoted(cells[-1])} has fewer digits than "
            "the numbers above, and ends the file. Check that the file was not cut short."
        )


def _start(line: str, mark: str, delimiter: str) -> str:
    """Enough of a long line to judge it by, with ``mark`` in it and its last cell whole."""
    end = line.find(delimiter, line.find(mark) + _ENOUGH_TO_JUDGE)
    return line if end < 0 else line[:end]


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        if "i" in line or "j" in line:  # MATLAB prints 1 + 2i
            line = _SPACED_COMPLEX.sub(r"\1", line)
        if line.isascii() and '"' not in line:
            return line.split()
        line = line.replace("\t", " ").strip()
    elif '"' not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # a quote that never closes; the cell is reported as no number
        return [line]


def _choose_delimiter(lines: list[tuple[int, str]], where: str, options: ReadOptions) -> str:
    """The separator that leaves the most digits inside numbers; a space stands for any run."""
    numeric = [line for line in lines if _DIGIT.search(line[1])]
    numeric = [line for line in numeric if not line[1].lstrip(' "')[:1].isalpha()] or numeric
    sample = [(number, line[:_ENOUGH_TO_JUDGE]) for number, line in spread(numeric)]
    sample = sample or [line for line in lines if line[1].strip()][-1:]
    judged = spread(sample, 8) if sample and len(sample[-1][1]) == _ENOUGH_TO_JUDGE else sample

    def score(mark: str) -> int:
        cells = (cell for _, line in judged for cell in _split(line, mark))
        return sum(len(_DIGIT.findall(cell)) for cell in cells if is_number(cell))

    marks = [options.delimiter or ";", ";", "\t", ",", "|"]
    marks = [mark for mark in marks if any(mark in line for _, line in sample)]
    scores = {mark: score(mark) for mark in [*marks, " "]}
    best = max(scores, key=scores.__getitem__)
    if best == "," and best != options.delimiter and scores[" "] == scores[","]:
        joined = [line for line in sample if _could_be_one_number(line[1])]
        if joined:
            above = [line for number, line in lines[:200] if number < numeric[0][0]]
            return _settle_commas(sample, joined[0], above, where, options)
    return best


def _could_be_one_number(line: str) -> bool:
    return "," in line and '"' not in line and is_number(line)


def _settle_commas(
    sample: list[tuple[int, str]],
    example: tuple[int, str],
    above: list[str],
    where: str,
    options: ReadOptions,
) -> str:
    """Decide whether lines such as ``1,234`` hold one number or several."""
    if options.decimal == "," or options.delimiter is not None:
        return " "
    rows = [line.strip().split(",") for _, line in sample]
    width = len(rows[0])
    if any(len(row) != width for row in rows):
        return " "
    if width == 2 and any(_SURELY_DECIMAL.search(line.strip()) for _, line in sample):
        return " "
    if options.decimal == "." or options.index:
        return ","
    place = f"{where}, line {example[0]}: {quoted(example[1])}"
    named = bool(above) and len(_split(above[-1], ",")) == width
    steps = {
        (parse_number(row[0], ".") or 0) - number
        for row, (number, _) in zip(rows, sample, strict=True)
    }
    one_name = bool(above) and above[-1].strip().isalnum()
    counted = len(rows) > 3 and len(steps) == 1 and not one_name
    long = width == 2 and any(_LIKELY_DECIMAL.search(line) for _, line in sample)
    if long and not (named or counted):
        return " "
    if named or counted or width > 2 or options.role == "matrix":
        assume(f"{place} was read as {width} numbers. If it is one, give --delimiter space.")
        return ","
    raise InputError(
        f"{place} could be one number or two. Give --delimiter , if it is two; --decimal , if it "
        "has a decimal comma; or --delimiter space --decimal . if the comma marks thousands."
    )
