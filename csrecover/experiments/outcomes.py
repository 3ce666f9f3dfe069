"""The result of a batch of trials, and what can be read from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from csrecover.experiments.batch import summarise, with_spread
from csrecover.experiments.solving.scores import MEASURES, brief, tabulate
from csrecover.experiments.tables import Column, Shown, Table
from csrecover.experiments.transition import half_way, l1_transition

_PLACE = (Column("k", "k", "d"), Column("spikes", "spikes", "d"), Column("noise", "noise", "g"))


@dataclass(frozen=True, repr=False)
class Trials(Shown):
    """What `run_trials` found. Printing it shows each mean with its spread.

    Attributes
    ----------
    table : Table
        A row for each setting, trial and method. Trials count from 1.
    settings : dict
        Everything that the rows depend on.
    success : float
        The relative error up to which a signal counts as ``recovered``.
    """

    table: Table
    settings: dict[str, Any]
    success: float

    @classmethod
    def from_rows(
        cls, rows: list[dict[str, Any]], settings: dict[str, Any], success: float
    ) -> "Trials":
        """Mark each row as recovered or not, and make the table."""
        marked = [row | {"recovered": _least_error(row) <= success} for row in rows]
        table = tabulate(marked, [*_PLACE, Column("trial", "trial", "d")], [Column("recovered")])
        return cls(table, settings, success)

    @property
    def converged(self) -> bool:
        """Whether every solve met its stopping rule."""
        return all(status == "converged" for status in self.table.values("status"))

    @property
    def swept(self) -> list[str]:
        """Those of "k", "spikes" and "noise" that take more than one value."""
        return [column.key for column in _PLACE if len(set(self.table.values(column.key))) > 1]

    @property
    def listing(self) -> Table:
        """The table for a reader: its main columns, and only the settings that vary."""
        return brief(self.table, "trial", *self.swept)

    @cached_property
    def summary(self) -> Table:
        """A row for each setting and method.

        It holds each measure's mean, its standard deviation under the key with "_std" added, the
        ``recovery_rate``, and how many solves ``converged``.
        """
        by = ("k", "spikes", "noise", "method")
        means = summarise(self.table, by, MEASURES)
        counts = [
            {
                "recovery_rate": sum(part.values("recovered")) / len(part),
                "converged": part.values("status").count("converged"),
            }
            for part in self.table.groups(*by).values()
        ]
        columns = [Column("recovery_rate", "recovered", ".0%"), Column("converged", "", "d")]
        rows = [{**row, **more} for row, more in zip(means, counts, strict=True)]
        return Table([*means.columns, *columns], rows)

    @property
    def overview(self) -> Table:
        """The summary for a reader: "mean ± spread" in one cell, and only settings that vary."""
        hidden = {"k", "spikes", "noise", "trials"} - set(self.swept)
        if self.converged:
            hidden.add("converged")
        columns = [c for c in with_spread(self.summary).columns if c.key not in hidden]
        title = (
            f"Mean ± standard deviation of {self.settings['trials']} trials; "
            f"recovered means RelErr <= {100 * self.success:g}%, before or after debiasing"
        )
        return Table(columns, self.summary.rows, title)

    @cached_property
    def transitions(self) -> Table:
        """The ``spikes / k`` at which half the signals are recovered, beside Donoho and Tanner's.

        There is a row for each ``k``, noise and method at which the number of spikes was swept.
        ``measured`` is NaN where the rate does not cross one half within the sweep.
        """
        rows = []
        for (k, noise, method), part in self.summary.groups("k", "noise", "method").items():
            if len(part) > 1:
                delta, shares = k / self.settings["n"], [s / k for s in part.values("spikes")]
                measured = half_way(shares, part.values("recovery_rate"))
                place = {"k": k, "delta": delta, "noise": noise, "method": method}
                rows.append(place | {"measured": measured, "theory": l1_transition(delta)})
        columns = [_PLACE[0], Column("delta", "k/n", ".3f"), _PLACE[2], Column("method")]
        columns += [Column("measured", "", ".3f"), Column("theory", "", ".3f")]
        return Table(columns, rows, "Phase transition: spikes/k at which half are recovered")


def _least_error(row: dict[str, Any]) -> float:
    return min(error for error in (row["rel_err"], row["rel_err_debiased"]) if error is not None)
