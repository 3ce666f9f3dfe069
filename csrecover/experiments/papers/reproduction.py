"""All the experiments of one paper."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from csrecover.checks import count
from csrecover.experiments.batch import Store
from csrecover.experiments.papers import sun
from csrecover.experiments.papers.catalogue import Paper, Sensing
from csrecover.experiments.papers.matching import Matching, match_equations
from csrecover.experiments.papers.published import published_rows
from csrecover.experiments.papers.sensing import Recovery, rerun_recovery
from csrecover.experiments.solving.solvers import describe_continuation
from csrecover.experiments.tables import Table
from csrecover.l1.continuation import five_stages

# A store holds the equations' runs from 0, and the trials of each setting from a multiple of this.
_FIRST_TRIAL = 1_000_000


@dataclass(frozen=True)
class Reproduction:
    """What came of running a paper again. The last three are for the papers that have them."""

    plan: "ReproductionPlan"
    equations: Matching
    recovery: Recovery
    inferred: Recovery | None = None
    sensitivity: Table | None = None
    arms: sun.Arms | None = None


@dataclass(frozen=True)
class ReproductionPlan:
    """A paper, at its own sizes if ``full``. ``seed`` fixes the recovery problems.

    ``earlier`` is for a folder that the first release began, under its rule of continuation.
    """

    paper: Paper
    full: bool = False
    seed: int = 0
    earlier: bool = False

    def __post_init__(self) -> None:
        count("seed", self.seed, least=0)

    @property
    def settings(self) -> dict[str, Any]:
        """All that the results depend on, as JSON data."""
        rule = describe_continuation(five_stages() if self.earlier else None)
        return self.first_released_settings | {"continuation": rule}

    @property
    def first_released_settings(self) -> dict[str, Any]:
        return {"paper": self.paper.key, "full": self.full, "seed": self.seed}

    def run(
        self,
        *,
        store: Store | None = None,
        progress: Callable[[int | None, int | None, str], None] = lambda *_: None,
        **workers: Any,
    ) -> Reproduction:
        """Run what ``store`` lacks. ``workers`` holds ``jobs`` and ``scheduler``."""
        paper, sensing = self.paper, self.paper.sensing
        rows = published_rows("equations", paper.key)
        equations = match_equations(
            paper,
            [row for row in rows if self.full or row["n"] <= paper.quick_n],
            store=store,
            progress=lambda done, total: progress(done, total, "equations"),
            **workers,
        )

        def rerun(setting: Sensing, place: int, name: str) -> Recovery:
            return rerun_recovery(
                setting,
                published_rows("recovery", paper.key),
                sensing.trials if self.full else min(sensing.trials, sensing.quick_trials),
                self.seed,
                self.earlier,
                store=None if store is None else _Shifted(store, place * _FIRST_TRIAL),
                progress=lambda done, total: progress(done, total, name),
                **workers,
            )

        result = Reproduction(self, equations, rerun(sensing, 1, "recovery trials"))
        if sensing.inferred:
            setting = replace(sensing, **sensing.inferred)
            result = replace(
                result, inferred=rerun(setting, 2, "recovery trials, inferred setting")
            )
        if paper.key != "sun2020":
            return result
        progress(None, None, "sensitivity and the arm")
        return replace(result, sensitivity=sun.sensitivity(), arms=sun.track_arms())


@dataclass(frozen=True)
class _Shifted:
    """The part of a store from ``first`` on, numbered from 0."""

    store: Store
    first: int

    def load(self) -> dict[int, Any]:
        return {i - self.first: row for i, row in self.store.load().items() if i >= self.first}

    def save(self, index: int, result: Any) -> None:
        self.store.save(self.first + index, result)
