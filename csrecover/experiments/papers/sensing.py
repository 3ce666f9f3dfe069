"""A paper's recovery experiment, run again and set beside its published trials."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from csrecover.experiments.comparison import Comparison, compare_methods
from csrecover.experiments.methods import label_methods
from csrecover.experiments.outcomes import Trials
from csrecover.experiments.papers.catalogue import Sensing
from csrecover.experiments.problems import make_problem
from csrecover.experiments.tables import Column, Row, Table
from csrecover.experiments.trials import plan_trials

_MEASURES = {
    "mse": ("MSE", ".2e"),
    "rel_err": ("RelErr", ".2%"),
    "iterations": ("iterations", ".4g"),
    "seconds": ("seconds", ".2f"),
}


@dataclass(frozen=True)
class Recovery:
    """One followed instance, a batch of trials, and the paper's rows for that batch.

    ``labels`` gives our method's label for each column of the paper.
    """

    sensing: Sensing
    instance: Comparison
    batch: Trials
    published: Sequence[Row]
    labels: dict[str, str]

    @property
    def trials(self) -> Table:
        """Every published trial, beside ours of the same number where that was run."""
        ours = {(row["method"], row["trial"]): row for row in self.batch.table}
        rows = []
        for theirs in self.published:
            label = self.labels[theirs["method"]]
            own = ours.get((label, theirs["trial"]), {})
            rows.append(
                {"trial": theirs["trial"], "published_method": theirs["method"], "method": label}
                | {f"published_{key}": theirs[key] for key in _MEASURES}
                | {key: own.get(key) for key in (*_MEASURES, "gap")}
            )
        return Table([Column("trial"), *self._columns()], rows)

    @property
    def means(self) -> Table:
        """The means of `trials` for each column of the paper, and of auto as a yardstick."""
        rows = [
            {"published_method": theirs, "method": ours, **_means(part, self._columns()[2:])}
            for (theirs, ours), part in self.trials.groups("published_method", "method").items()
        ]
        exact = _means(self.batch.table.where(method="auto"), self._columns()[2:])
        return Table(self._columns(), [*rows, {"method": "auto", **exact}])

    def _columns(self) -> list[Column]:
        columns = [Column("published_method", "paper's method"), Column("method", "ours")]
        for key, (title, form) in _MEASURES.items():
            if self.published[0][key] is not None:
                columns += [Column(f"published_{key}", f"{title}, paper", form)]
                columns += [Column(key, "ours", form)]
        return [*columns, Column("gap", "our duality gap", ".1e")]


def _means(table: Table, columns: Sequence[Column]) -> dict[str, float | None]:
    known = {c.key: [row[c.key] for row in table if row.get(c.key) is not None] for c in columns}
    return {key: fmean(values) if values else None for key, values in known.items()}


def rerun_recovery(
    sensing: Sensing,
    published: Sequence[Row],
    trials: int,
    seed: int,
    earlier: bool,
    **execution: Any,
) -> Recovery:
    """Run ``trials`` trials, and the first again for the figures. See `Plan.run` for the rest.

    With ``earlier``, they run as in the first release.
    """
    methods = label_methods(sensing.methods.values(), recovery=True)
    labels = {
        column: next(iter(label_methods(spec, recovery=True)))
        for column, spec in sensing.methods.items()
    }
    keys = ("n", "k", "spikes", "noise", "matrix")
    setting: dict[str, Any] = {key: getattr(sensing, key) for key in keys} | {"seed": seed}
    plan = plan_trials(
        **setting, trials=trials, redraw=sensing.redraw, methods=methods | {"auto": "auto"}
    )
    plan = plan.as_first_released() if earlier else plan
    batch = plan.run(**execution)
    instance = compare_methods(make_problem(**setting), methods, **plan.options)
    return Recovery(sensing, instance, batch, published, labels)
