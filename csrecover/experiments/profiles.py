"""Dolan and Moré's performance profiles."""

from dataclasses import dataclass

import numpy as np

from csrecover.checks import choice
from csrecover.experiments.tables import Table

CASE = ("problem", "n", "x0")
MEASURES = ("iterations", "evaluations", "seconds")


@dataclass(frozen=True)
class Profile:
    """How each method's cost compares with the least, case by case.

    Attributes
    ----------
    measure : str
        What the cost is.
    ratios : dict
        For each method, its cost over the least of all methods, in each case; infinite where it
        failed. A case that no method solved counts against them all.
    """

    measure: str
    ratios: dict[str, np.ndarray]

    def share(self, method: str, factor: float) -> float:
        """The share of cases that ``method`` solved within ``factor`` times the least cost."""
        ratios = self.ratios[choice("method", method, self.ratios)]
        return float(np.mean(np.isfinite(ratios) & (ratios <= factor)))


def performance_profile(runs: Table, measure: str) -> Profile:
    """The profile of ``measure`` over a table with a row for each case and method."""
    choice("measure", measure, MEASURES)
    # A start that is already a root costs no iterations; counting it as one keeps ratios defined.
    floor = 1e-9 if measure == "seconds" else 1
    methods = list(dict.fromkeys(runs.values("method")))
    cases = runs.groups(*CASE)
    costs = np.full((len(methods), len(cases)), np.inf)
    for column, case in enumerate(cases.values()):
        for row in case.where(solved=True):
            costs[methods.index(row["method"]), column] = max(row[measure], floor)
    least = costs.min(axis=0)
    ratios = costs / np.where(np.isfinite(least), least, 1)
    return Profile(measure, dict(zip(methods, ratios, strict=True)))
