"""Among the columns of a table of series: those that tell the time, and those that hold codes."""

import re
from typing import Any

import numpy as np

from csrecover.errors import assume
from csrecover.files.entries import listing
from csrecover.files.tables.cells import is_date
from csrecover.files.tables.columns import Table
from csrecover.files.tables.times import parse_times, seconds_in_unit
from csrecover.series import holds_codes, uneven_steps

_TIME_NAME = re.compile(r"time|date|zeit|datum|temps|tiempo|fecha|day|month|^t(?![a-z])", re.I)
_CLOCK_ALONE = re.compile(r"\d+:\d\d")


def set_aside(table: Table, data: list[int]) -> list[int]:
    """The columns of ``data`` that are empty or hold codes, unless no others would be left."""
    empty = [at for at in data if at not in table.texts and np.isnan(table.values[:, at]).all()]
    codes = _codes(table, rest := [column for column in data if column not in empty])
    if not empty or not rest:
        return codes
    which = listing([table.describe(column) for column in empty])
    assume(f"{table.where}: what has no values was left empty: {which}.")
    return sorted(codes + empty)


def _codes(table: Table, data: list[int]) -> list[int]:
    """The columns of ``data`` that hold flags or status codes, unless they all do."""
    flags = table.cells([at for at in data if np.isin(table.values[:, at], (0, 1)).all()])
    codes = [
        column
        for column in data
        if holds_codes(table.values[:, column], table.names[column])
        or (column in flags and flags[column][0].isalpha())  # TRUE or FALSE, however few
    ]
    if not codes:
        return []
    which = listing([table.describe(column) for column in codes])
    example = f"{table.where}:{table.names[codes[0]] or codes[0] + 1}"
    if codes != data:
        assume(
            f"{table.where}: flags or codes are no signal, and were left as they are: {which}. "
            f"To work on one, name it, as in {example}"
        )
        return codes
    if any(table.names):
        assume(
            f"{table.where}: what looks like flags or codes was read as a signal, as there is no "
            f"other: {which}. If that is meant, name the column, as in {example}"
        )
    return []


def time_fields(table: Table, labels: dict[int, list[str]]) -> dict[str, Any]:
    """A `Signal`'s times, dates and their label, from the best of the columns of ``labels``."""
    dated = [column for column, cells in labels.items() if is_date(cells[0]) or is_date(cells[-1])]
    timed = [
        column for column in labels if column in dated or _TIME_NAME.search(table.names[column])
    ]
    cells = dict(labels)
    clocks = [column for column in dated if _CLOCK_ALONE.match(labels[column][0])]
    days = [column for column in dated if ":" not in labels[column][0]]
    if clocks and days:  # the date and the time of day, each in its own column
        pairs = zip(labels[days[0]], labels[clocks[0]], strict=True)
        cells[days[0]] = [f"{day} {clock}" for day, clock in pairs]
    found = {at: _times(table, at, cells[at]) for at in (*days, *timed, *labels)}
    numbers = (times["time"] for times in found.values() if "time" in times)
    # A date that never changes says less than a count of seconds beside it.
    for column in sorted(found, key=lambda at: cells[at][0] == cells[at][-1]):
        if found[column] or column in timed:
            time = next(numbers, None) if found[column] else None
            return {"time": time, "time_label": _label(table, column)} | found[column]
    return {}


def _times(table: Table, column: int, cells: list[str]) -> dict[str, Any]:
    values = table.values[:, column].real
    if np.isfinite(values).all():
        packed = re.search(r"dat|day|month", table.names[column], re.I)  # such as 20241231
        dates = parse_times(cells) if packed and values.min() > 1e5 else []
        return {"time": values} | ({"dates": dates[0]} if dates else {})
    if not (re.search(r"\d", cells[0]) and (readings := parse_times(cells))):
        return {}
    if readings[0].dtype.kind != "M":
        return {"time": readings[0], "time_label": f"{table.names[column] or 'Time'} (s)"}
    if len(readings) > 1 and not len(uneven_steps(readings[1])):  # even, whichever is the month
        return {"time_label": ""}
    return {"dates": readings[0]}


def _label(table: Table, column: int) -> str:
    """A column's name, with the unit of time that another row of the heading gives."""
    name = table.names[column]
    units = [row[column].strip("()[]") for row in table.heading if row[column] != name]
    unit = next((unit for unit in units if seconds_in_unit(unit)), None)
    return f"{name} ({unit})" if unit else name or ("Time" if column in table.texts else "")
