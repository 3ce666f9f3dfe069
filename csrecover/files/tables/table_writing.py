"""Write numbers as delimited text or as a sheet, with every digit."""

import csv
import io
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import IO, Any

import numpy as np

from csrecover.escaping import csv_text, printable
from csrecover.files.recording import Signal, TableForm
from csrecover.files.tables.cells import is_missing, is_number, parse_number

_DELIMITERS = {".tsv": "\t", ".txt": " ", ".dat": " "}
# How a sheet's dates are spelt when read. A sheet holds none before 1900 or finer than 1 ms.
_DATE = re.compile(r"(19|[2-9]\d)\d\d-\d\d-\d\d \d\d:\d\d:\d\d(\.\d{3}000)?")
_CODE = re.compile(r"0\d+|\d{16,}")  # as a number, it would lose its zeros or its last digits


def write(stream: IO[bytes], suffix: str, values: np.ndarray, like: Signal | None) -> None:
    """Write a vector or a matrix, with the names and the time column of ``like``."""
    form = (like and like.table) or TableForm(delimiter=_DELIMITERS.get(suffix, ","))
    stored = like.stored_shape if like and like.table else None
    grid = values.reshape(stored or (len(values), -1))
    if form.complex_in_parts:
        grid = np.hstack([grid.real, grid.imag])
    if suffix == ".xlsx":
        _write_sheet(stream, grid, form)
    else:
        _write_text(stream, suffix, grid, form)


def _rows(grid: np.ndarray, form: TableForm, decimal: str) -> Iterator[list[str]]:
    spell = _complex if np.iscomplexobj(grid) else repr
    labels = sorted(form.labels.items())
    for index, row in enumerate(grid):
        cells = list(map(spell, row.tolist()))
        if decimal != ".":
            cells = [cell.replace(".", decimal) for cell in cells]
        for place, column in labels:
            cells.insert(place, _inert(column[index]))
        yield cells


def _complex(value: complex) -> str:
    return f"{value.real!r}{value.imag:+}j"


def _inert(cell: str) -> str:
    plain = is_number(cell) or is_missing(cell)
    return cell if plain else "\n".join(map(csv_text, cell.split("\n")))


def _write_text(stream: IO[bytes], suffix: str, grid: np.ndarray, form: TableForm) -> None:
    delimiter = "\t" if suffix == ".tsv" else form.delimiter
    if suffix == ".csv" and delimiter == " " and grid.shape[1] + len(form.labels) > 1:
        delimiter = ","
    if delimiter == form.decimal:
        delimiter = ";"
    names = [cell for row in form.heading for cell in row]
    plain = all(text.isascii() for cells in (names, *form.labels.values()) for text in cells)
    # Excel takes UTF-8 for a code page unless it has the mark.
    text = io.TextIOWrapper(stream, "utf-8" if plain else "utf-8-sig", newline="")
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerows([_inert(cell) for cell in row] for row in form.heading)
    writer.writerows(_rows(grid, form, form.decimal))
    text.detach()


def _write_sheet(stream: IO[bytes], grid: np.ndarray, form: TableForm) -> None:
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("signal")

    def cell(text: str, decimal: str | None) -> Any:
        if _DATE.fullmatch(text):
            with suppress(ValueError):
                return datetime.fromisoformat(text)
        if decimal and text.lower() in ("true", "false"):
            return text.lower() == "true"
        number = parse_number(text, decimal) if decimal and not _CODE.fullmatch(text) else None
        numeric = isinstance(number, float) and math.isfinite(number)
        # Given a float, openpyxl keeps 16 digits; given "=...", it makes a formula.
        made = openpyxl.cell.WriteOnlyCell(sheet, repr(number) if numeric else printable(text))
        made.data_type = "n" if numeric else "s"
        return made

    for names in form.heading:
        sheet.append([cell(name, None) for name in names])
    for cells in _rows(grid, form, form.decimal):
        sheet.append([cell(text, form.decimal) for text in cells])
    book.save(buffer := io.BytesIO())  # its half-closed archive would complain of a failed write
    stream.write(buffer.getvalue())
