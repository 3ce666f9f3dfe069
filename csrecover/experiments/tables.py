"""A table of results, and its forms as text, CSV, JSON, LaTeX and HTML."""

import csv
import html
import io
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from csrecover.errors import InputError
from csrecover.escaping import csv_text, json_text, latex_text, plain, printable

Row = Mapping[str, Any]


@dataclass(frozen=True)
class Column:
    """One column of a `Table`.

    Attributes
    ----------
    key : str
        Its key in each row, and its name in CSV and JSON.
    title : str
        Its heading for readers; the key if left out.
    format : str or callable
        A format such as ".2e" for its numbers, or a function from the row to the cell's text.
        CSV and JSON ignore it and keep full precision.
    """

    key: str
    title: str = ""
    format: str | Callable[[Row], str] = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "title", self.title or self.key)

    def text(self, row: Row) -> str:
        """The cell as a reader sees it, with a dash where there is no value."""
        if callable(self.format):
            return self.format(row)
        value = row.get(self.key)
        if value is None or (isinstance(value, float) and math.isnan(value)):
            return "-"
        return format(value, self.format) if _is_number(value) else str(value)


@dataclass(frozen=True, repr=False)
class Table:
    """Rows of results. Text in any cell or heading stays text in every form.

    Attributes
    ----------
    columns : sequence of Column
        What is shown, in order.
    rows : sequence of dict
        The values by column key; ``pandas.DataFrame(table.rows)`` takes them as they are.
    title : str
        A caption.

    Examples
    --------
    >>> columns = [Column("method"), Column("mse", "MSE", ".1e")]
    >>> table = Table(columns, [{"method": "a", "mse": 0.5}])
    >>> table
    method      MSE
    a       5.0e-01
    >>> table.to_csv().splitlines()
    ['method,mse', 'a,0.5']
    """

    columns: Sequence[Column]
    rows: Sequence[Row]
    title: str = ""

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return self.to_html()

    @property
    def numeric(self) -> list[bool]:
        """For each column, whether it holds numbers, which are set flush right."""
        return [any(_is_number(row.get(c.key)) for row in self.rows) for c in self.columns]

    def values(self, key: str) -> list[Any]:
        """The values of one column."""
        self._require(key)
        return [row.get(key) for row in self.rows]

    def where(self, **wanted: Any) -> "Table":
        """The rows that have all the given values."""
        self._require(*wanted)
        rows = [row for row in self.rows if all(row.get(k) == v for k, v in wanted.items())]
        return Table(self.columns, rows, self.title)

    def groups(self, *keys: str) -> dict[tuple[Any, ...], "Table"]:
        """The rows, split by their values for ``keys``, in order of first appearance."""
        self._require(*keys)
        parts: dict[tuple[Any, ...], list[Row]] = {}
        for row in self.rows:
            parts.setdefault(tuple(row.get(key) for key in keys), []).append(row)
        return {group: Table(self.columns, rows, self.title) for group, rows in parts.items()}

    def cells(self) -> list[list[str]]:
        """The formatted cells, row by row, not yet escaped."""
        return [[column.text(row) for column in self.columns] for row in self.rows]

    def to_text(self) -> str:
        """Aligned plain text."""
        lines = [[printable(cell) for cell in line] for line in (self._titles(), *self.cells())]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        pads = [str.rjust if numeric else str.ljust for numeric in self.numeric]
        body = [
            "  ".join(pad(c, w) for pad, c, w in zip(pads, line, widths, strict=True)).rstrip()
            for line in lines
        ]
        return "\n".join([printable(self.title), *body] if self.title else body)

    def to_csv(self) -> str:
        """CSV at full precision, in which no text is a spreadsheet formula."""
        keys = [column.key for column in self.columns]
        out = io.StringIO()
        csv.writer(out, lineterminator="\n").writerows(
            [csv_text(value) if isinstance(value, str) else value for value in line]
            for line in (keys, *([plain(row.get(key)) for key in keys] for row in self.rows))
        )
        return out.getvalue()

    def to_json(self) -> str:
        """A JSON list with an object for each row."""
        return json_text(list(self.rows)) + "\n"

    def to_latex(self) -> str:
        """A ``tabular`` that needs no package, to ``\\input`` into a table."""
        head, *body = (
            " & ".join(map(latex_text, line)) + r" \\" for line in (self._titles(), *self.cells())
        )
        alignment = "".join("r" if numeric else "l" for numeric in self.numeric)
        lines = [f"% {printable(self.title)}"] if self.title else []
        lines += [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", head, r"\hline", *body]
        return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])

    def to_html(self) -> str:
        """An HTML ``table`` element."""
        sides = ["right" if numeric else "left" for numeric in self.numeric]

        def line(tag: str, cells: list[str]) -> str:
            inner = "".join(
                f'<{tag} style="text-align:{side}">{html.escape(printable(cell))}</{tag}>'
                for side, cell in zip(sides, cells, strict=True)
            )
            return f"<tr>{inner}</tr>\n"

        caption = f"<caption>{html.escape(printable(self.title))}</caption>\n" if self.title else ""
        head, body = line("th", self._titles()), "".join(line("td", c) for c in self.cells())
        return f"<table>\n{caption}<thead>\n{head}</thead>\n<tbody>\n{body}</tbody>\n</table>\n"

    def _require(self, *keys: str) -> None:
        known = [column.key for column in self.columns]
        for key in keys:
            if self.rows and key not in known and not any(key in row for row in self.rows):
                raise InputError(f"The table has no {key!r}. Its keys are {', '.join(known)}.")

    def _titles(self) -> list[str]:
        return [column.title for column in self.columns]


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


class Shown:
    """A result that prints, and appears in a notebook, as its ``overview``."""

    @property
    def overview(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.overview.to_text()

    def _repr_html_(self) -> str:
        return self.overview.to_html()
