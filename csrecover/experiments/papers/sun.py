"""The two experiments that only Sun, Liu and Wang (2020) have: sensitivity, and the arm."""

from dataclasses import dataclass

import numpy as np

from csrecover.experiments.arm import ArmTrack, track_arm
from csrecover.experiments.equations import EquationPlan, Run
from csrecover.experiments.tables import Column, Table
from csrecover.monotone import MPCGM

SENSITIVITY_N = 10_000
ARM_ITERATIONS = 1000  # for each instant; the paper names no budget
PAPERS_C, DEFAULT_C = 0.01, 1.0


def sensitivity() -> Table:
    """The iterations of mpcgm over the paper's grids of gamma and nu."""
    grid = [("gamma", "strictly_convex", MPCGM(gamma=g / 10, nu=0)) for g in range(5, 20)]
    grid += [("nu", "shifted_sine_capped", MPCGM(nu=nu / 100)) for nu in range(11)]
    methods = {str(index): method for index, (_, _, method) in enumerate(grid)}
    runs = [Run(problem, SENSITIVITY_N, "1", str(i)) for i, (_, problem, _) in enumerate(grid)]
    rows = [
        {"setting": name, "value": getattr(method, name), "problem": problem}
        | {"iterations": run["iterations"] if run["solved"] else None}
        for (name, problem, method), run in zip(
            grid, EquationPlan(runs, methods).run().table, strict=True
        )
    ]
    return Table([Column(key) for key in rows[0]], rows)


@dataclass(frozen=True)
class Arms:
    """The arm's course for each value of NCGM's ``c``."""

    tracks: dict[float, ArmTrack]

    @property
    def table(self) -> Table:
        """The tracking errors and the cost of each course."""
        rows = [
            {
                "c": c,
                "median_error": float(np.median(track.errors)),
                "worst_error": float(track.errors.max()),
                "iterations": float(track.iterations.mean()),
                "converged": int(track.converged.sum()),
            }
            for c, track in self.tracks.items()
        ]
        columns = [
            Column("c", format="g"),
            Column("median_error", "median error", ".1e"),
            Column("worst_error", "worst error", ".1e"),
            Column("iterations", "mean iterations", ".1f"),
            Column("converged", "instants converged"),
        ]
        return Table(columns, rows)


def track_arms() -> Arms:
    """Follow the curve with the paper's ``c``, and with the default of `minimize`."""
    return Arms({c: track_arm(c=c, max_iter=ARM_ITERATIONS) for c in (PAPERS_C, DEFAULT_C)})
