"""Turns the columns' answers into the result that the user gets."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from csrecover.l1.solve import Strategy
from csrecover.labels import labelled
from csrecover.recovery.inputs import Data
from csrecover.recovery.result import History, RecoveryResult
from csrecover.status import Status
from csrecover.watch import Watch


def assemble(data: Data, watch: Watch, answers: Sequence[Any], **more: Any) -> RecoveryResult:
    """The result from each column's answer. ``more`` has the fields that no answer holds."""

    def gather(name: str) -> Any:
        parts = [getattr(answer, name, None) for answer in answers]
        if all(part is None for part in parts):
            return None
        blank = np.full(len(answers[0].coefficients), np.nan)
        parts = [blank if part is None else part for part in parts]
        return parts[0] if data.flat or data.joint else np.array(parts).T.copy()

    def each(name: str) -> Any:
        values = [float(getattr(answer, name, math.nan)) for answer in answers]
        return values[0] if len(values) == 1 else np.array(values)

    history = None
    if watch.rows is not None:
        iteration, objective, gap, tau, seconds, column = np.reshape(watch.rows, (-1, 6)).T
        history = History(iteration.astype(int), objective, gap, tau, seconds, column.astype(int))
    solved, steps = gather("coefficients"), Counter[str]()
    x, coefficients = data.signal(solved), data.coefficients(solved)
    for answer in answers:
        steps.update(answer.steps)
    refitted = any(answer.minimiser is not answer.coefficients for answer in answers)
    fields = {name: each(name) for name in ("tau", "tau_max", "noise", "held_out_error")}
    fields |= {name: gather(name) for name in ("std_error", "support_probability")}
    if data.regression is not None:
        level = data.regression.intercept(solved)
        fields["intercept"] = level if np.ndim(level) else level.item()
        if fields["std_error"] is not None:
            fields["std_error"] = data.coefficients(fields["std_error"])
    return RecoveryResult(
        x=x,
        labelled=labelled(x, *data.labels),
        coefficients=coefficients,
        minimiser=data.coefficients(gather("minimiser")) if refitted else coefficients,
        gap=float(np.max(each("gap"))),
        objective=sum(answer.objective for answer in answers),
        residual_norm=math.sqrt(sum(answer.misfit for answer in answers)),
        status=ending(watch, answers),
        iterations=max(answer.iterations for answer in answers),
        products=data.A.products,
        passes=data.A.passes,
        steps=dict(+steps),
        seconds=watch.seconds,
        history=history,
        **fields | more,
    )


def ending(watch: Watch, answers: Sequence[Any]) -> Status:
    """The first failure among the columns, if there is one."""
    if watch.stopped is Status.INTERRUPTED:
        return Status.INTERRUPTED
    failures = (answer.status for answer in answers if answer.status is not Status.CONVERGED)
    return next(failures, Status.CONVERGED)


def in_columns(count: int, answers: Sequence[Any]) -> str:
    """How many of several columns something holds for, as part of a sentence."""
    return f" in {count} of {len(answers)} columns" if len(answers) > 1 else ""


def doubt(answers: Sequence[Any]) -> str:
    """The one warning for all the columns whose evidence is poor."""
    doubts = [words for answer in answers if (words := getattr(answer, "doubt", ""))]
    many = f"In {len(doubts)} of {len(answers)} columns: " if len(answers) > 1 else ""
    return many + doubts[0] if doubts else ""


def evidence(answers: Sequence[Any]) -> str:
    """How well the fits predict what they have not seen, as a sentence to append."""
    errors = 100 * np.array([getattr(answer, "held_out_error", math.nan) for answer in answers])
    if np.isnan(errors).all():
        return ""
    typical = " in the median column" if len(answers) > 1 else ""
    return f" It misses held-out measurements by {np.nanmedian(errors):.3g} %{typical}."


def l1_result(data: Data, strategy: Strategy, watch: Watch, answers: list[Any]) -> RecoveryResult:
    """`assemble`, for the answers of the l1 engine."""
    given = {strategy.rule: strategy.value} if strategy.rule in ("tau", "noise") else {}
    return assemble(
        data,
        watch,
        answers,
        tau_rule=strategy.rule,
        message=_message(strategy, answers, ending(watch, answers)),
        method="auto" if strategy.method is None else strategy.method.name,
        **given,
    )


def _message(strategy: Strategy, answers: list[Any], status: Status) -> str:
    gap, first = max(answer.gap for answer in answers), answers[0]
    if status is not Status.CONVERGED:
        which = in_columns(sum(one.status is not Status.CONVERGED for one in answers), answers)
        reached = f"the duality gap reached is {gap:.3g}"
        if strategy.rule == "held-out" or (strategy.rule == "noise" and strategy.value):
            reached = f"at the last tau that was tried, {reached}"
        return f"Not converged{which}: {reached}. {status.message}"
    if all(answer.tau >= answer.tau_max for answer in answers):
        largest = max(answer.tau_max for answer in answers)
        zero = "every penalised coefficient is zero"
        if largest == 0:
            return f"There is nothing in y for A to explain, so {zero}."
        if strategy.rule == "noise":
            return f"y is within the noise level, so {zero}. Lower noise to get a signal."
        if strategy.rule == "held-out":
            return f"No fit stood out from the noise, so {zero}. Give a tau below {largest:g}."
        return f"tau is at or above tau_max = {largest:g}, so {zero}. Lower it to get a signal."
    if strategy.stop == "objective":
        return f'The objective settled, at a duality gap of {gap:.3g}. stop="gap" goes further.'
    chosen = strategy.rule == "held-out" and len(answers) == 1
    note = f" tau = {first.tau:.4g} was chosen from the data." if chosen else ""
    return f"Converged to a duality gap of {gap:.3g}.{note}{evidence(answers)}"
