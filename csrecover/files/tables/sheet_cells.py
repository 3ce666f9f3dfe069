"""The cells of an ``.xlsx`` file (ECMA-376), with what it declares of them.

openpyxl's streaming reader tells neither what is hidden or merged, nor a formula with its value,
and it warns of each style that it passes over. So only its helpers are used.
"""

import posixpath
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel, from_ISO8601
from openpyxl.utils.escape import unescape

_TRUE = ("1", "true")
_ASIAN_DATES = (*range(27, 37), *range(50, 59))  # built-in formats that depend on the language
_LARGEST = (2**20, 2**14)


@dataclass(frozen=True)
class Sheet:
    """A sheet's values. Lines count from 1, as on screen, and columns from 0."""

    rows: dict[int, list[Any]] = field(default_factory=dict)
    formulas: dict[tuple[int, int], Any] = field(default_factory=dict)  # None if it has no value
    hidden_lines: list[int] = field(default_factory=list)
    hidden_columns: list[int] = field(default_factory=list)
    merged: dict[str, tuple[range, range]] = field(default_factory=dict)  # lines and columns


@dataclass(frozen=True)
class Book:
    """The sheets by name, and what is known of the stored values of their formulas."""

    sheets: dict[str, Sheet]
    to_calculate: bool  # the writer asks that formulas be calculated when the file is opened
    stale: bool  # they were not brought up to date before it was saved
    calculated: bool  # it has the record of a calculation that Excel keeps


def read_book(archive: zipfile.ZipFile) -> Book:
    """Every worksheet in ``archive``."""
    main = next(part for kind, part in _links(archive, "").values() if kind == "officeDocument")
    book, links = ElementTree.fromstring(archive.read(main)), _links(archive, main)
    present = set(archive.namelist())
    parts = {kind: part for kind, part in links.values() if part in present}

    def content(kind: str) -> Element:
        return ElementTree.fromstring(archive.read(parts[kind])) if kind in parts else Element("")

    def setting(element: str, name: str) -> str:
        return next((found.get(name, "") for found in book.iterfind(f"{{*}}{element}")), "")

    strings = [_text(item) for item in content("sharedStrings").iterfind("{*}si")]
    epoch = MAC_EPOCH if setting("workbookPr", "date1904") in _TRUE else WINDOWS_EPOCH
    value = partial(_value, strings=strings, dated=_date_styles(content("styles")), epoch=epoch)
    sheets = {}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        link = next(text for key, text in sheet.items() if key.endswith("}id"))
        if links[link][0] == "worksheet":
            with archive.open(links[link][1]) as stream:
                sheets[sheet.attrib["name"]] = _read_sheet(stream, value)
    manual = setting("calcPr", "calcMode") == "manual"
    stale = manual and setting("calcPr", "calcOnSave") in ("0", "false")
    return Book(sheets, setting("calcPr", "fullCalcOnLoad") in _TRUE, stale, "calcChain" in parts)


def _links(archive: zipfile.ZipFile, part: str) -> dict[str, tuple[str, str]]:
    """The kind and the name of each part that ``part`` refers to."""
    folder, name = posixpath.split(part)
    listed = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    return {
        link.attrib["Id"]: (
            link.attrib["Type"].rpartition("/")[2],
            posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
        )
        for link in listed
    }


def _text(item: Element) -> str:
    """A string, whole or in runs, less any guide to its pronunciation."""
    runs = (*item.iterfind("{*}t"), *item.iterfind("{*}r/{*}t"))
    return unescape("".join(run.text or "" for run in runs))


def _date_styles(styles: Element) -> dict[str, bool]:
    """The styles that show a number as a date, and whether that is a span of time."""
    formats = dict.fromkeys(_ASIAN_DATES, "yyyy") | BUILTIN_FORMATS
    for one in styles.iterfind("{*}numFmts/{*}numFmt"):
        formats[int(one.attrib["numFmtId"])] = one.get("formatCode", "")
    used = (formats.get(int(one.get("numFmtId", 0))) for one in styles.iterfind("{*}cellXfs/{*}xf"))
    return {
        str(style): is_timedelta_format(code)
        for style, code in enumerate(used)
        if is_date_format(code)
    }


def _read_sheet(stream: Any, value: Callable[[Element, str], Any]) -> Sheet:
    sheet, line = Sheet(), 0
    for _, element in ElementTree.iterparse(stream):
        space, brace, tag = element.tag.rpartition("}")
        hidden = element.get("hidden") in _TRUE
        if tag == "row":
            line = int(float(element.get("r", line + 1)))
            sheet.hidden_lines.extend([line] * hidden)
            _read_row(sheet, line, element, space + brace, value)
            element.clear()
        elif tag == "col" and hidden:
            last = min(int(element.attrib["max"]), _LARGEST[1])
            sheet.hidden_columns.extend(range(int(element.attrib["min"]) - 1, last))
        elif tag == "mergeCell":
            left, top, right, bottom = range_boundaries(span := element.attrib["ref"])
            if left and top:  # and not whole rows or columns
                sheet.merged[span] = range(top, bottom + 1), range(left - 1, right)
    return sheet


def _read_row(sheet: Sheet, line: int, row: Element, space: str, value: Callable[..., Any]) -> None:
    cells, column = sheet.rows.setdefault(line, []), -1
    for cell in row.iterfind(f"{space}c"):
        column = coordinate_to_tuple(place)[1] - 1 if (place := cell.get("r")) else column + 1
        if line > _LARGEST[0] or column >= _LARGEST[1]:
            raise ValueError("a cell lies outside the sheet")
        content = value(cell, space)
        if cell.find(f"{space}f") is not None:
            sheet.formulas[line, column] = content
            content = 0 if content is None else content  # it takes a number's place in the table
        if content is not None:
            cells.extend([None] * (column + 1 - len(cells)))
            cells[column] = content


def _value(
    cell: Element, space: str, *, strings: list[str], dated: dict[str, bool], epoch: Any
) -> Any:
    kind, text = cell.get("t", "n"), cell.findtext(f"{space}v")
    if kind == "inlineStr":
        return "".join(map(_text, cell.iterfind(f"{space}is")))
    if kind in ("str", "e") or not text:  # an error is read as its text, such as #DIV/0!
        return text if kind == "str" else text or None
    if kind == "s":
        return strings[int(text)]
    if kind == "b":
        return text in _TRUE
    if kind == "d":
        return from_ISO8601(text)
    number = int(text) if text.lstrip("-").isdecimal() else float(text)
    if (style := cell.get("s", "0")) in dated:
        with suppress(OverflowError, ValueError):
            return from_excel(number, epoch, timedelta=dated[style])
    return number
