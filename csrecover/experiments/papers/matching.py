"""A paper's equation tables, run again and compared row by row."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from csrecover.experiments.equations import EquationPlan, EquationResults, Run
from csrecover.experiments.papers.catalogue import Paper, Variant
from csrecover.experiments.profiles import CASE, Profile, performance_profile
from csrecover.experiments.tables import Column, Row, Table
from csrecover.monotone import get_method

NORM_TOLERANCE = 0.03
MATCH, BOTH_FAIL, DIFFERS, RANDOM = "match", "both fail", "differs", "random start"
MARKS = {MATCH: "✓", BOTH_FAIL: "✓", DIFFERS: "✗", RANDOM: ""}
_COLUMNS = (
    *map(Column, ("table", "problem", "n", "x0", "method")),
    Column("published_iterations", "iterations, paper"),
    Column("iterations", "ours"),
    Column("published_evaluations", "evaluations, paper"),
    Column("evaluations", "ours"),
    Column("published_norm", "norm, paper", ".2e"),
    Column("norm", "ours", ".2e"),
    Column("seconds", format=".3f"),
    Column("verdict"),
)


@dataclass(frozen=True)
class Matching:
    """Our ``runs``, and a ``table`` with a row for each published row and each of its variants."""

    paper: Paper
    runs: EquationResults
    table: Table

    def counts(self, *by: str) -> Table:
        """How many rows match, for each group of ``by``, with the reasons for those that do not."""
        rows = []
        for group, part in self.table.groups(*by).items():
            verdicts = part.values("verdict")
            rows.append(
                dict(zip(by, group, strict=True))
                | {
                    "rows": len(part) - verdicts.count(RANDOM),
                    "match": verdicts.count(MATCH),
                    "both_fail": verdicts.count(BOTH_FAIL),
                    "differ": verdicts.count(DIFFERS),
                    "reason": self._reasons(part.where(verdict=DIFFERS), "table" not in by),
                }
            )
        columns = [*map(Column, (*by, "rows", "match")), Column("both_fail", "both fail")]
        return Table([*columns, Column("differ"), Column("reason", "why they differ")], rows)

    def side_by_side(self, number: int) -> Table:
        """The paper's table of this number, with our columns after each of its own."""
        cases = self.table.where(table=number).groups(*CASE)
        rows = [
            dict(zip(CASE, case, strict=True), runs={row["method"]: row for row in part})
            for case, part in cases.items()
        ]
        problems = {problem for problem, _, _ in cases}
        columns = [Column(key) for key in CASE if key != "problem" or len(problems) > 1]
        shown = set()
        for variant in self.paper.variants:
            if variant.column not in shown:
                shown.add(variant.column)
                title = f"paper's {variant.column}"
                columns.append(Column(title, title, partial(_cell, variant.label, "published_")))
            title = f"our {variant.label}"
            columns.append(Column(title, title, partial(_cell, variant.label, "")))
        return Table(columns, rows)

    def published_profile(self) -> Profile:
        """The performance profile of the paper's own iteration counts."""
        columns = {variant.label: variant.column for variant in self.paper.variants}
        rows = [
            {
                **row,
                "method": columns[row["method"]],
                "solved": row["published_iterations"] is not None,
                "iterations": row["published_iterations"],
            }
            for row in self.table
        ]
        return performance_profile(Table([], rows), "iterations")

    def _reasons(self, misses: Table, name_tables: bool) -> str:
        variants = {variant.label: variant for variant in self.paper.variants}
        tables: dict[str, list[str]] = {}
        for label, number in misses.groups("method", "table"):
            reason = variants[label].reasons.get(number, variants[label].reason)
            tables.setdefault(reason, []).append(str(number))
        return " ".join(
            f"Table{'s' * (len(numbers) > 1)} {', '.join(numbers)}: " * name_tables + reason
            for reason, numbers in tables.items()
        )


def _cell(label: str, prefix: str, case: Row) -> str:
    row = case["runs"][label]
    mark = "" if prefix else MARKS[row["verdict"]]
    if row[f"{prefix}iterations"] is None:
        return f"{mark} failed".strip()
    counted = ("iterations", "evaluations") if row["published_evaluations"] else ("iterations",)
    parts = [*(str(row[prefix + key]) for key in counted), f"{row[prefix + 'norm']:.2e}"]
    return f"{mark} {' / '.join(parts)}".strip()


def match_equations(paper: Paper, published: Sequence[Row], **execution: Any) -> Matching:
    """Rerun the ``published`` rows. ``execution`` goes to `EquationPlan.run`."""
    pairs = [
        (row, variant, Run(row["problem"], row["n"], row["x0"], variant.spec))
        for variant in paper.variants
        for row in published
        if row["method"] == variant.column
    ]
    runs = list(dict.fromkeys(run for _, _, run in pairs))
    methods = {variant.spec: get_method(variant.spec) for variant in paper.variants}
    plan = EquationPlan(runs, methods, paper.tol, max_evaluations=paper.max_evaluations)
    results = plan.run(**execution)
    ours = dict(zip(runs, results.table, strict=True))
    rows = [_compare(paper, variant, row, ours[run]) for row, variant, run in pairs]
    return Matching(paper, results, Table(_COLUMNS, sorted(rows, key=lambda row: row["table"])))


def _compare(paper: Paper, variant: Variant, theirs: Row, ours: Row) -> dict[str, Any]:
    solved = ours["solved"] and ours["evaluations"] <= (paper.max_evaluations or math.inf)
    iterations = ours["iterations"] + (variant.offset if ours["iterations"] else 0)
    if theirs["x0"].startswith("random"):
        verdict = RANDOM
    elif theirs["iterations"] is None:
        verdict = DIFFERS if solved else BOTH_FAIL
    else:
        close = abs(ours["residual_norm"] - theirs["norm"]) <= NORM_TOLERANCE * theirs["norm"]
        verdict = MATCH if solved and close and iterations == theirs["iterations"] else DIFFERS
    return {
        **{key: theirs[key] for key in ("table", "problem", "n", "x0")},
        "method": variant.label,
        **{f"published_{key}": theirs[key] for key in ("iterations", "evaluations", "norm")},
        "iterations": iterations if solved else None,
        "evaluations": ours["evaluations"] if solved else None,
        "norm": ours["residual_norm"] if solved else None,
        "seconds": ours["seconds"],
        "verdict": verdict,
    }
