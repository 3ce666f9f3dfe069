"""Turns the columns' answers into the result that the user gets."""

import math
from collections import Counter

import numpy as np

from csrecover.recovery.columns import Answer
from csrecover.recovery.inputs import Data
from csrecover.recovery.options import Strategy
from csrecover.recovery.result import History, RecoveryResult
from csrecover.status import Status
from csrecover.watch import Watch


def assemble(data: Data, strategy: Strategy, watch: Watch, answers: list[Answer]) -> RecoveryResult:
    single = data.flat or data.joint

    def gather(name: str) -> np.ndarray:
        parts = [getattr(answer, name) for answer in answers]
        return parts[0] if single else np.column_stack(parts)

    def each(name: str) -> float | np.ndarray:
        values = [float(getattr(answer, name)) for answer in answers]
        return values[0] if len(values) == 1 else np.array(values)

    failures = [answer.status for answer in answers if answer.status is not Status.CONVERGED]
    status = failures[0] if failures else Status.CONVERGED
    status = Status.INTERRUPTED if watch.stopped is Status.INTERRUPTED else status
    coefficients = gather("coefficients")
    history = None
    if watch.rows is not None:
        iteration, objective, gap, tau, seconds, column = np.reshape(watch.rows, (-1, 6)).T
        history = History(iteration.astype(int), objective, gap, tau, seconds, column.astype(int))
    return RecoveryResult(
        x=data.signal(coefficients),
        coefficients=coefficients,
        minimiser=gather("minimiser") if strategy.debias else coefficients,
        tau=strategy.value if strategy.rule == "tau" else each("tau"),
        tau_max=each("tau_max"),
        tau_rule=strategy.rule,
        gap=max(answer.gap for answer in answers),
        objective=sum(answer.objective for answer in answers),
        residual_norm=math.sqrt(sum(answer.misfit for answer in answers)),
        status=status,
        message=_message(strategy, answers, status, len(failures)),
        method="auto" if strategy.method is None else strategy.method.name,
        iterations=max(answer.iterations for answer in answers),
        products=data.A.products,
        passes=data.A.passes,
        steps=dict(sum((answer.steps for answer in answers), Counter[str]())),
        seconds=watch.seconds,
        history=history,
    )


def _message(strategy: Strategy, answers: list[Answer], status: Status, failures: int) -> str:
    gap, first = max(answer.gap for answer in answers), answers[0]
    if status is not Status.CONVERGED:
        which = f" in {failures} of {len(answers)} columns" if len(answers) > 1 else ""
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
    return f"Converged to a duality gap of {gap:.3g}.{note}"
