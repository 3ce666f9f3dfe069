"""Pair the entries of two tables by their labels, and not by their positions."""

from dataclasses import replace

import numpy as np

from csrecover.errors import assume
from csrecover.files.entries import listing
from csrecover.files.reading import Selection
from csrecover.files.tables.cells import parse_number
from csrecover.files.tables.columns import Table
from csrecover.series import uneven_steps

Labels = list[str | float | complex]


def with_shared_keys(first: Selection, second: Selection) -> tuple[Selection, Selection]:
    """Two tables that start with one name over the same distinct numbers are labelled by those."""
    one, two = first.content, second.content
    if not (isinstance(one, Table) and isinstance(two, Table)) or one.where == two.where:
        return first, second
    tables = (one, two)
    if any(table.options.index is not None or table.shape[1] < 2 for table in tables):
        return first, second
    names = {table.names[table.columns[0]].casefold() for table in tables}
    if len(names) > 1 or names == {""} or not all(t.could_be_keys(t.columns[0]) for t in tables):
        return first, second
    if set(one.values[:, one.columns[0]]) != set(two.values[:, two.columns[0]]):
        return first, second
    one, two = (replace(table, options=replace(table.options, index=True)) for table in tables)
    return replace(first, content=one), replace(second, content=two)


def labels_of(chosen: Selection, across: bool) -> list[Labels]:
    """Each set of labels that a table has for its rows, or ``across`` it for its columns."""
    if not isinstance(table := chosen.content, Table):
        return []
    labels, data = table.split(quiet=True)
    if across:
        found = [[table.names[column] for column in chosen.columns or data]]
    else:
        found = list(table.cells([at for at in labels if at not in table.faults]).values())
    return [[_key(cell, table.decimal) for cell in cells] for cells in found if all(cells)]


def _key(cell: str, decimal: str) -> str | float | complex:
    number = parse_number(cell, decimal)
    return cell.casefold() if number is None or number != number else number


def paired(
    values: np.ndarray, own: list[Labels], wanted: list[Labels], where: str, other: str
) -> np.ndarray:
    """The rows of ``values``, which have the labels ``own``, in the order of ``wanted``."""
    pairs = [(one, two) for one in own for two in wanted if len(one) == len(two) == len(values)]
    if not pairs:
        return values
    # Names say more than a count of the rows, which each file may have been given afresh.
    mine, theirs = max(
        pairs, key=lambda pair: (_overlap(*pair) > 0.5, _named(*pair), _overlap(*pair))
    )
    if mine == theirs:
        return values
    places = {label: place for place, label in enumerate(mine)}
    if len(places) == len(mine) and places.keys() == set(theirs):
        assume(f"{where} has the labels of {other} in another order. They were paired by label.")
        return values[[places[label] for label in theirs]]
    distinct = len(places) == len(set(theirs)) == len(mine)  # and so no groups or remarks
    if (distinct and _named(mine, theirs)) or (
        _overlap(mine, theirs) and not _run_alike(mine, theirs)
    ):
        odd = [f"{one} with {two}" for one, two in zip(mine, theirs, strict=True) if one != two]
        assume(
            f"{where} and {other} have different labels, and were paired by position: "
            f"{listing(odd, 3)}. If that is wrong, give both the same labels, each once."
        )
    return values


def _overlap(one: Labels, two: Labels) -> float:
    return len(set(one) & set(two)) / len(one)


def _named(*labels: Labels) -> bool:
    return all(any(isinstance(label, str) for label in some) for some in labels)


def _run_alike(one: Labels, two: Labels) -> bool:
    """Whether both rise evenly, as a count from 0, a count from 1 and a time do."""
    runs = [np.array(some) for some in (one, two)]
    return all(
        run.dtype == float and run[0] < run[-1] and not len(uneven_steps(run)) for run in runs
    )
