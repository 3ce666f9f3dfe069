"""Excel workbooks: each sheet with numbers in it is a table."""

import datetime
import warnings
import zipfile
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import openpyxl

from csrecover.errors import InputError
from csrecover.files.entries import TOO_LARGE, Entry, ReadOptions
from csrecover.files.tables.cells import Row, choose_decimal, is_number, position
from csrecover.files.tables.columns import Table
from csrecover.files.tables.grid import Grid
from csrecover.files.tables.layout import find_table
from csrecover.memory import require_memory


def entries(path: Path, options: ReadOptions) -> list[Entry]:
    """The sheets that hold numbers."""
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    require_memory(4 * unpacked, f"Reading {path}", TOO_LARGE)
    found = []
    for name, rows in _sheets(path).items():
        rows = rows[options.skip :]
        counts = [count for _, cells in rows if (count := sum(map(_is_numeric, cells)))]
        if counts:
            load = partial(_table, rows, f"{path}:{name}", options)
            found.append(Entry(name, (len(counts), max(counts)), load))
    return found


class _Formula(str):
    """A formula whose value the file does not hold."""


def _sheets(path: Path) -> dict[str, list[tuple[int, list[Any]]]]:
    sheets = _cells(path, values=False)
    if any(type(cell) is _Formula for rows in sheets.values() for row in rows for cell in row):
        for name, computed in _cells(path, values=True).items():
            sheets[name] = [
                [cell if value is None else value for cell, value in zip(*pair, strict=True)]
                for pair in zip(sheets[name], computed, strict=True)
            ]
    return {name: list(enumerate(rows, 1)) for name, rows in sheets.items()}


def _cells(path: Path, *, values: bool) -> dict[str, list[list[Any]]]:
    def content(cell: Any) -> Any:
        if cell.data_type == "f":
            return _Formula()
        return "" if cell.data_type == "str" and cell.value is None else cell.value

    sheets = {}
    with warnings.catch_warnings(), path.open("rb") as stream:
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it passes over
        with closing(openpyxl.load_workbook(stream, read_only=True, data_only=values)) as book:
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state too few, which would hide rows
                sheets[sheet.title] = [list(map(content, row)) for row in sheet.iter_rows()]
    return sheets


def _is_numeric(cell: Any) -> bool:
    return isinstance(cell, int | float | _Formula) or (isinstance(cell, str) and is_number(cell))


def _table(rows: list[tuple[int, list[Any]]], where: str, options: ReadOptions) -> Table:
    for line, cells in rows:
        if _Formula in (kinds := list(map(type, cells))):
            raise InputError(
                f"{position(where, line, kinds.index(_Formula))} has a formula but no value. Open "
                "the file in a spreadsheet, and save it again."
            )
    typed = (
        (line, [cell if isinstance(cell, str) else "" for cell in cells]) for line, cells in rows
    )
    decimal = choose_decimal(typed, where, options.decimal, None)
    rows = [row for row in rows if not _is_comment(row[1])]
    width = max((len(cells) for _, cells in rows), default=0)
    require_memory(24 * width * len(rows), f"Reading {where}", TOO_LARGE)

    def text(cell: Any) -> str:
        if isinstance(cell, float):
            return repr(cell).replace(".", decimal)
        if isinstance(cell, datetime.timedelta):
            return text(cell.total_seconds())
        return "" if cell is None else str(cell)

    def spelt(line: int, cells: list[Any]) -> Row:
        return line, [*map(text, cells), *[""] * (width - len(cells))]

    grid = Grid(
        where=where,
        size=len(rows),
        rows=lambda start, stop, step: (spelt(*row) for row in rows[start:stop:step]),
        decimal=decimal,
        delimiter=";" if decimal == "," else ",",
    )
    return find_table(grid, options)


def _is_comment(cells: list[Any]) -> bool:
    return bool(cells) and isinstance(cells[0], str) and cells[0].startswith(("# ", "% "))
