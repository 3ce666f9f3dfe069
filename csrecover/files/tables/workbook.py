"""Excel workbooks: each sheet with numbers in it is a table."""

import datetime
import zipfile
from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from openpyxl.utils.cell import get_column_letter

from csrecover.errors import assume
from csrecover.files.entries import TOO_LARGE, Entry, ReadOptions, listing
from csrecover.files.tables.cells import Row, choose_decimal, is_number, position
from csrecover.files.tables.columns import Table
from csrecover.files.tables.grid import Grid
from csrecover.files.tables.layout import find_table
from csrecover.files.tables.sheet_cells import Book, Sheet, read_book
from csrecover.memory import require_memory

_RECALCULATE = "Open the file in a spreadsheet, recalculate it, and save it again."


def entries(path: Path, options: ReadOptions) -> list[Entry]:
    """The sheets that hold numbers."""
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        require_memory(4 * unpacked, f"Reading {path}", TOO_LARGE)
        book = read_book(archive)
    found = []
    for name, sheet in book.sheets.items():
        rows = [cells for line, cells in sheet.rows.items() if line > options.skip]
        if counts := [count for cells in rows if (count := sum(map(_is_numeric, cells)))]:
            load = partial(_table, book, sheet, f"{path}:{name}", options)
            found.append(Entry(name, (len(counts), max(counts)), load))
    return found


def _is_numeric(cell: Any) -> bool:
    return isinstance(cell, int | float) or (isinstance(cell, str) and is_number(cell))


def _table(book: Book, sheet: Sheet, where: str, options: ReadOptions) -> Table:
    last = max(line for line, cells in sheet.rows.items() if cells)
    rows = [(line, sheet.rows.get(line, [])) for line in range(options.skip + 1, last + 1)]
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
    table = find_table(grid, options)
    _mention_the_unseen(sheet, table)
    return replace(table, faults=_formula_faults(book, sheet, table))


def _is_comment(cells: list[Any]) -> bool:
    return bool(cells) and isinstance(cells[0], str) and cells[0].startswith(("# ", "% "))


def _formula_faults(book: Book, sheet: Sheet, table: Table) -> dict[int, str]:
    """Why a column's formulas cannot be used. A script stores nothing for their values, or 0."""
    lines = set(table.lines)
    columns: dict[int, dict[int, Any]] = defaultdict(dict)
    for (line, column), value in sheet.formulas.items():
        if line in lines:
            columns[column][line] = value
    faults = {}
    for column, values in columns.items():
        blank = [line for line, value in values.items() if value is None]
        if blank or (book.to_calculate and set(values.values()) == {0}):
            faults[column] = (
                f"{position(table.where, min(blank or values), column)} has a formula that was "
                f"never calculated, so the file holds no value for it. {_RECALCULATE}"
            )
    if columns and not faults:
        if book.stale:
            assume(f"{table.where} was saved without calculating its formulas. {_RECALCULATE}")
        elif not book.calculated and set(sheet.formulas.values()) == {0}:
            assume(
                f"{table.where}: every formula has the value 0, as if it was never calculated. "
                f"{_RECALCULATE}"
            )
    return faults


def _mention_the_unseen(sheet: Sheet, table: Table) -> None:
    """Say where the table differs from what its sheet shows on screen."""
    hidden = {
        "rows": sorted(set(sheet.hidden_lines).intersection(table.lines)),
        "columns": [
            get_column_letter(at + 1) for at in sheet.hidden_columns if at in table.columns
        ],
    }
    for kind, places in hidden.items():
        if places:
            assume(
                f"{table.where}: the hidden or filtered {kind} {listing(places)} were read too. To "
                "leave them out, copy the visible cells to a new sheet."
            )
    data = table.split(quiet=True)[1] if sheet.merged else []
    merged = [
        span
        for span, (lines, columns) in sheet.merged.items()
        if table.lines[0] <= lines[0] <= table.lines[-1] and any(at in columns for at in data)
    ]
    if merged:
        assume(
            f"{table.where}: the cells {listing(merged)} are merged, and only the first of them "
            "holds the value. If it stands for all, unmerge them and fill them in."
        )
