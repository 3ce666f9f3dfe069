"""A table of numbers with its names, and which of its columns are data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from csrecover.errors import InputError, assume
from csrecover.files.entries import ReadOptions, listing
from csrecover.files.tables.cells import is_label, is_number, position, quoted

_UNIT = r"(\s*[(\[/].*|[_ ](s|ms|us|ns|sec|seconds|min|h|hz|nm|no\.?|number|index|id))?"
INDEX_NAME = re.compile(
    rf"(index|idx|#|unnamed: 0|time|timestamp|date|datetime|zeit|temps|tiempo){_UNIT}", re.I
)
# These name an axis only if the column under them also rises or falls.
_AXIS_NAME = re.compile(
    rf"(t|n|i|no\.?|nr\.?|id|row|sample|seconds|frequency|wavelength|wavenumber){_UNIT}", re.I
)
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
    first_cells: list[str]  # the first column as it was written, kept for signals
    blank: list[tuple[int, int]]  # empty rows inside the table: the row they precede, their line
    delimiter: str
    decimal: str
    options: ReadOptions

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
            notes.append(f"{self._describe(self.columns[0])} was read as data, as it is alone.")
        for note in () if quiet else notes:
            assume(f"{self.where}: {note}")
        return labels, data

    def _describe(self, column: int) -> str:
        name = self.names[column]
        return f"column {column + 1}" + (f" ({quoted(name)})" if name else "")

    def _labels_rows(self, column: int, notes: list[str]) -> bool:
        name, index = self.names[column], self.options.index
        first = column == self.columns[0]
        if first and index:
            return True
        if index is not False and len(self.columns) > 1 and INDEX_NAME.fullmatch(name):
            return True
        texts = self.texts.get(column)
        if texts and not self._numeric[column] and all(map(is_label, texts.values())):
            if not first:
                notes.append(f"{self._describe(column)} holds text, and is not used as data.")
            return True
        if index is False or len(self.columns) == 1 or not (first or _AXIS_NAME.fullmatch(name)):
            return False
        cornered = not name and all(self.names[other] for other in self.columns[1:])
        axis = cornered or bool(_AXIS_NAME.fullmatch(name))
        if axis and len(self.values) > 1 and (_steps(self.values[:, column]) > 0).all():
            if not cornered:
                notes.append(self._index_note(column))
            return True
        return False

    def _index_note(self, column: int) -> str:
        return (
            f"{self._describe(column)} was read as an index or a time, not as data. If it is "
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
                f"{self._describe(column)} {trend} steadily, but was read as data. If it is an "
                f"index or a time, give {self.options.flag('index')}."
            )
        return bool(index)

    def numbers(self, columns: list[int]) -> np.ndarray:
        """The values of ``columns``, or an error for the first cell that cannot be used."""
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
        elif row == 0:
            remedy = f"Correct it, or give {self.options.flag('header')} if that line holds names."
        else:
            remedy = "Correct it, or start the line with # to leave it out."
        place = position(self.where, self.lines[row], column)
        return InputError(f"{place}: {quoted(cell)} is not a number. {remedy}")

    def cells(self, column: int) -> list[str]:
        """A column of labels as text, to be written out again."""
        if column == 0 and self.first_cells:
            return self.first_cells
        texts = self.texts.get(column, {})
        return [
            texts.get(row, "")
            if np.isnan(value)
            else repr(value).removesuffix(".0").replace(".", self.decimal)
            for row, value in enumerate(self.values[:, column].real.tolist())
        ]


def _steps(column: np.ndarray) -> np.ndarray:
    """The steps down a column, positive in the direction from its first value to its last."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.diff(column.real) * (1 if column[-1].real > column[0].real else -1)
