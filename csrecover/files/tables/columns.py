"""A table of numbers with its names, and which of its columns are data."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from csrecover.errors import InputError, assume
from csrecover.files.entries import ReadOptions, listing
from csrecover.files.tables.cells import Row, is_label, is_number, is_spoilt, position, quoted

_UNIT = r"(\s*[(\[/].*|[_ ](s|ms|us|ns|sec|seconds|min|h|hz|nm|no\.?|number|index|id))?"
INDEX_NAME = re.compile(
    rf"(index|idx|#|unnamed: 0|time|timestamp|date|datetime|zeit|temps|tiempo){_UNIT}", re.I
)
# These name an axis only if the column under them also rises or falls.
_AXIS_NAME = re.compile(
    rf"(t|n|i|no\.?|nr\.?|id|row|sample|seconds|frequency|wavelength|wavenumber){_UNIT}", re.I
)
_KEY_NAME = re.compile(r"(.*[_ ])?(id|key|label|no\.?|nr\.?|row|sample)", re.I)
_NOTES_NAME = re.compile(r"(notes?|comments?|remarks?|messages?|events?|description)", re.I)
_COMPLEX_PARTS = (["re", "im"], ["real", "imag"], ["real", "imaginary"])
_MOST_CHANNELS = 16


@dataclass(frozen=True, kw_only=True, eq=False)
class Table:
    """Every column of a text file or a sheet. Cells that are no number are NaN in ``values``."""

    where: str
    values: np.ndarray
    lines: Sequence[int]  # the line of the file that each row came from
    heading: list[list[str]]  # the rows of names and units
    texts: dict[int, dict[int, str]]  # by column, then row
    empty: dict[int, int]  # the first empty row of each column that has one
    marked: set[int]  # the columns that say that a value is missing, as with n/a
    spelling: Callable[[], Iterator[list[str]]]  # gives each row's cells as they were written
    beside: list[Row]  # the rows next to the data that were read as its heading or its end
    blank: list[tuple[int, int]]  # empty rows inside the table: the row they precede, their line
    delimiter: str
    decimal: str
    options: ReadOptions
    faults: dict[int, str] = field(default_factory=dict)  # why a column cannot be used

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.values), len(self.columns)

    @cached_property
    def names(self) -> list[str]:
        """Each column's name, from the fullest row of the heading that is not units."""
        rows = [row for row in self.heading if not re.match(r"[(\[]", max(row, key=len))]
        unnamed = [""] * self.values.shape[1]
        return max(rows or self.heading or [unnamed], key=lambda row: len(set(row) - {""}))

    @cached_property
    def _numeric(self) -> np.ndarray:
        return ~np.isnan(self.values).all(axis=0)

    @cached_property
    def columns(self) -> list[int]:
        """The columns, less the empty margins that separators at the ends of lines leave."""
        written = self.marked.union(self.texts)
        used = [
            column
            for column, numeric in enumerate(self._numeric)
            if numeric or column in written or self.names[column] or column not in self.empty
        ]
        return list(range(used[0], used[-1] + 1)) if used else [0]

    def find(self, name: str) -> int | None:
        """The column that is called ``name``, or that has that number, counted from 1."""
        for same in (str.strip, lambda text: text.strip().casefold()):
            for row in (self.names, *self.heading):
                found = [column for column, own in enumerate(row) if same(own) == same(name)]
                if len(found) > 1:
                    raise InputError(
                        f"{self.where} has {len(found)} columns called {name!r}. Pick one by its "
                        f"number: {listing([column + 1 for column in found])}."
                    )
                if found:
                    return found[0]
        if name.isdecimal() and len(name) < 10 and 1 <= int(name) <= self.values.shape[1]:
            return int(name) - 1
        return None

    def pick(self, name: str) -> int:
        """As `find`, but a name that is not there is an error."""
        if (column := self.find(name)) is None:
            choices = listing([self.names[column] or column + 1 for column in self.columns])
            raise InputError(f"{self.where} has no column {name!r}. Its columns are {choices}.")
        return column

    def split(self, *, quiet: bool = False) -> tuple[list[int], list[int]]:
        """The columns that label the rows, such as a time, and the columns of data."""
        notes: list[str] = []
        labels = [column for column in self.columns if self._labels_rows(column, notes)]
        if not any(self._numeric[labels]) and self.options.index is None:
            first = next((column for column in self.columns if column not in labels), None)
            wide = len(self.columns) - len(labels) > 1
            if first is not None and wide and self._looks_like_index(first, notes):
                labels = sorted([*labels, first])
        data = sorted(set(self.columns) - set(labels))
        if not data and not quiet:
            raise InputError(
                f"{self.where} has an index, a time or text, but no column of data. If one of "
                f"those is the data, give {self.options.flag('index', False)}."
            )
        if len(self.values) == 1 and self.columns[0]:
            notes.append("the empty cells that start its one row were passed over.")
        if len(self.columns) == 1 and INDEX_NAME.fullmatch(self.names[self.columns[0]]):
            notes.append(f"{self.describe(self.columns[0])} was read as data, as it is alone.")
        for note in () if quiet else notes:
            assume(f"{self.where}: {note}")
        return labels, data

    def describe(self, column: int) -> str:
        """A column's number and name, for a message."""
        name = self.names[column]
        return f"column {column + 1}" + (f" ({quoted(name)})" if name else "")

    def _labels_rows(self, column: int, notes: list[str]) -> bool:
        name, index = self.names[column], self.options.index
        first = column == self.columns[0]
        if not (first or name or column in self.texts):
            return False
        if first and index:
            return True
        if index is not False and len(self.columns) > 1 and INDEX_NAME.fullmatch(name):
            return True
        if self._holds_text(column):
            if not first or self._numeric[column]:
                notes.append(f"{self.describe(column)} holds text, and is not used as data.")
            return True
        if index is False or len(self.columns) == 1 or not (first or _AXIS_NAME.fullmatch(name)):
            return False
        cornered = not name and all(self.names[other] for other in self.columns[1:])
        axis = cornered or bool(_AXIS_NAME.fullmatch(name))
        if axis and len(self.values) > 1 and (_steps(self.values[:, column]) > 0).all():
            if not cornered:
                notes.append(self._index_note(column))
            return True
        if first and (cornered or _KEY_NAME.fullmatch(name)) and self.could_be_keys(column):
            notes.append(self._index_note(column))
            return True
        return False

    def could_be_keys(self, column: int) -> bool:
        """Whether a column's values are whole numbers that all differ, as row numbers do."""
        values = self.values[:, column]
        return bool((values == np.rint(values.real)).all()) and len(set(values)) == len(values) > 2

    def _holds_text(self, column: int) -> bool:
        """Whether a column is of names, dates or notes, and not of numbers with some spoilt."""
        if not (texts := self.texts.get(column)):
            return False
        numbers = np.count_nonzero(~np.isnan(self.values[:, column]))
        if _NOTES_NAME.fullmatch(self.names[column]) and len(texts) >= numbers:
            return True
        if not numbers and 2 * len(texts) < len(self.values):  # a remark now and then
            return not any(map(is_spoilt, texts.values())) or all(map(is_label, texts.values()))
        labels = sum(map(is_label, texts.values()))
        others = len(texts) - labels + numbers
        return bool(labels > (4 * others if numbers else others))

    def _index_note(self, column: int) -> str:
        return (
            f"{self.describe(column)} was read as an index or a time, not as data. If it is "
            f"data, give {self.options.flag('index', False)}."
        )

    def _looks_like_index(self, column: int, notes: list[str]) -> bool:
        values = self.values[:, column]
        if len(values) < 3 or values.imag.any() or not (np.abs(values) < 1e150).all():
            return False
        steps, rising = _steps(values), values[-1].real > values[0].real
        moves = np.count_nonzero(steps)  # times that were rounded repeat themselves
        if (steps < 0).any() or not moves:
            return False
        counts = rising and values[0] in (0, 1) and bool((steps == 1).all())
        even = np.ptp(steps) <= 0.01 * steps.mean()
        if self.options.role == "matrix" or len(self.columns) > _MOST_CHANNELS:
            index = counts and len(values) >= 5
        elif rising:
            index = counts or (moves == len(steps) and len(values) >= (4 if even else 8))
        else:  # a spectrum's axis may fall, but so does a decay
            index = even and len(values) >= 8
        if index:
            notes.append(self._index_note(column))
        elif moves >= 7 or (even and (rising or moves > 2)):
            trend = "rises" if rising else "falls"
            notes.append(
                f"{self.describe(column)} {trend} steadily, but was read as data. If it is an "
                f"index or a time, give {self.options.flag('index')}."
            )
        return bool(index)

    def numbers(self, columns: list[int]) -> np.ndarray:
        """The values of ``columns``, or an error for the first cell that cannot be used."""
        self._check_faults(columns)
        spoilt = [(min(self.texts[column]), column) for column in columns if column in self.texts]
        if spoilt:
            raise self._not_a_number(*min(spoilt))
        role = self.options.role
        empty = [(self.empty[column], column) for column in columns if column in self.empty]
        if empty and role != "signal":
            row, column = min(empty)
            raise InputError(
                f"{position(self.where, self.lines[row], column)} has no value. Fill it in, or "
                f"remove its row.{self._other_column(columns)}"
            )
        whole = len(columns) == self.values.shape[1]
        values = self.values if whole else self.values[:, columns]
        if role != "array":
            bad = np.isinf(values) if role == "signal" else ~np.isfinite(values)
            if bad.any():
                row, at = divmod(int(bad.argmax()), len(columns))
                kind = "NaN" if np.isnan(values[row, at]) else "infinite"
                raise InputError(
                    f"{position(self.where, self.lines[row], columns[at])} is {kind}. Remove or "
                    "replace the values that are not finite."
                )
        if [self.names[column].lower() for column in columns[:3]] in _COMPLEX_PARTS:
            assume(f"{self.where}: its two columns were read as the parts of complex numbers.")
            return values[:, :1] + 1j * values[:, 1:]
        return values

    def _check_faults(self, columns: list[int]) -> None:
        for column in sorted(self.faults.keys() & set(columns))[:1]:
            raise InputError(self.faults[column])

    def _other_column(self, columns: list[int]) -> str:
        """Instruments put their settings beside the samples, in columns that are mostly empty."""
        sound = [other for other in columns if other not in self.empty and other not in self.texts]
        if not sound or self.options.role == "matrix":
            return ""
        return f" To read one column alone, name it, as in {self.where}:{sound[-1] + 1}"

    def _not_a_number(self, row: int, column: int) -> InputError:
        cell = self.texts[column][row]
        if is_number(cell):
            remedy = f"Other numbers have {self.decimal!r} as their decimal mark: use it in all."
        elif cell.startswith("="):
            remedy = "It is a formula that was never calculated: export its value."
        elif row == 0 and not any(self.names):
            remedy = f"Correct it, or give {self.options.flag('header')} if that line holds names."
        elif self.options.role == "signal":
            remedy = "Correct it, or empty the cell to make it a gap."
        else:
            remedy = "Correct it, or start the line with # to leave it out."
        place = position(self.where, self.lines[row], column)
        return InputError(f"{place}: {quoted(cell)} is not a number. {remedy}")

    def left_out(self) -> str:
        """A sentence on the lines in and beside the data that gave no number, if there are any."""
        found = [f"line {line} ({quoted(' '.join(cells))})" for line, cells in self.beside]
        found += [f"the empty line {line}" for _, line in self.blank]
        read = {*self.lines, *(line for _, line in self.blank)}
        inside = range(self.lines[0], self.lines[-1])
        found += [f"the comment in line {line}" for line in inside if line not in read]
        if not found:
            return ""
        return (
            f"In {self.where}, no number was read from {listing(found, 4)}. If one belongs there, "
            "correct it."
        )

    def cells(self, columns: list[int]) -> dict[int, list[str]]:
        """Columns as they were written, to be compared or written out again."""
        self._check_faults(columns)
        found: dict[int, list[str]] = {column: [] for column in columns}
        for row in self.spelling() if columns else ():
            for column, cells in found.items():
                cells.append(row[column].strip() if column < len(row) else "")
        return found


def _steps(column: np.ndarray) -> np.ndarray:
    """The steps down a column, positive in the direction from its first value to its last."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.diff(column.real) * (1 if column[-1].real > column[0].real else -1)
