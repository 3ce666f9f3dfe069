"""Recovers each column of ``y`` with a prior, and turns any ending into an answer."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from csrecover.errors import InputError, InputTypeError
from csrecover.l1.penalty import Penalty
from csrecover.l1.problem import Problem
from csrecover.l1.selection.aliasing import aliasing
from csrecover.operators.channels import EachChannel
from csrecover.priors.base import Estimate, Prior
from csrecover.recovery import report
from csrecover.recovery.inputs import Data
from csrecover.recovery.result import RecoveryResult
from csrecover.status import Status
from csrecover.watch import Halt, Watch

# A prior with no gap has no tol to loosen, and does not go on from x0: its steps begin anew.
_WITHOUT_GAP = {
    Status.MAX_ITER: "The iteration budget ran out. Raise max_iter.",
    Status.MAX_TIME: "The time budget ran out. Raise max_time.",
    Status.STOPPED: "The callback asked to stop, and x is the best answer so far.",
    Status.INTERRUPTED: "Interrupted, and x is the best answer so far.",
}


@dataclass(frozen=True, kw_only=True)
class _Answer(Estimate):
    """An estimate with what `report.assemble` reads of an answer."""

    coefficients: np.ndarray
    minimiser: np.ndarray
    misfit: float
    iterations: int
    steps: dict[str, int]


def recover_with(
    prior: Prior, data: Data, noise: float | None, watch: Watch
) -> tuple[RecoveryResult, str]:
    """The result, and the doubt about it if there is one."""
    data.A.require_finite()
    watch.signal = data.signal
    if data.joint:  # the prior sees the columns as the channels of one signal
        watch.signal = lambda x: data.signal(x.reshape(-1, data.y.shape[1]))
    answers = [_solve(prior, data, column, noise, watch) for column in range(data.count)]
    names = ", ".join(dict.fromkeys(answer.prior for answer in answers))
    rule = "tau" if getattr(prior, "tau", None) else "held-out" if noise is None else "noise"
    result = report.assemble(
        data,
        watch,
        answers,
        tau_rule="none" if math.isnan(answers[0].tau) else rule,
        message=_message(names, answers, report.ending(watch, answers)),
        method="auto",
        prior=names,
    )
    return result, report.doubt(answers)


def _solve(prior: Prior, data: Data, column: int, noise: float | None, watch: Watch) -> _Answer:
    pick = slice(None) if data.joint else column
    A, y, shape = data.A, data.y[:, pick].flatten(), data.shape
    x0 = None if data.x0 is None else data.x0[:, pick].flatten()
    if A.shape[1] != math.prod(shape):  # a basis with more coefficients than the signal has values
        shape = (A.shape[1],)
    if data.joint:
        A = EachChannel(A, data.y.shape[1])
        shape = (*shape, data.y.shape[1])
    watch.column, watch.iterations, watch.latest = column, 0, None
    blank = np.zeros(A.shape[1], float if A.real else y.dtype)
    try:
        watch.permit(0)
        estimate = prior.solve(A, y, shape, noise, x0, watch) if y.any() else _nothing(blank)
    except (Halt, KeyboardInterrupt) as halt:
        status = halt.status if isinstance(halt, Halt) else Status.INTERRUPTED
        watch.stopped = status if status is Status.INTERRUPTED else watch.stopped
        latest: dict[str, Any] = watch.latest or {"x": blank if x0 is None else x0}
        estimate = replace(Estimate(**latest), status=status)
    x = _checked(prior, estimate, A.shape[1])
    misfit = float(np.linalg.norm(y - A.forward(x)) ** 2)
    name = estimate.prior or prior.name
    estimate = replace(estimate, prior=name, noise=estimate.noise if noise is None else noise)
    if name in ("sparse", "l1") and not (estimate.doubt or data.joint or watch.stopped):
        ghosts = aliasing(Problem(A, y, Penalty()), x, data.basis, data.shape)
        estimate = replace(estimate, doubt=ghosts)
    x = x.reshape(-1, data.y.shape[1]) if data.joint else x
    effort: dict[str, Any] = {"iterations": watch.iterations, "steps": {name: watch.iterations}}
    return _Answer(**vars(estimate) | effort, coefficients=x, minimiser=x, misfit=misfit)


def _nothing(zeros: np.ndarray) -> Estimate:
    return Estimate(x=zeros, noise=0.0, held_out_error=0.0, note="y is zero, and so is x.")


def _checked(prior: Prior, estimate: Estimate, size: int) -> np.ndarray:
    """The signal of an estimate that may come from a user's own ``solve``."""
    if not isinstance(estimate, Estimate):
        raise InputTypeError(
            f"solve of the prior {prior.name} returned {type(estimate).__name__}. It must return "
            "csrecover.Estimate(x=...)."
        )
    x = np.ravel(estimate.x)
    if len(x) != size or not np.isfinite(x).all():
        fault = f"{len(x)} values, not {size}" if len(x) != size else "NaN or infinity"
        raise InputError(f"The prior {prior.name} returned {fault}. Check it, or choose another.")
    return x.astype(np.result_type(x, float), copy=False)


def _message(names: str, answers: list[_Answer], status: Status) -> str:
    gap = float(np.max([answer.gap for answer in answers]))
    proof = "" if math.isnan(gap) else f", at a duality gap of {gap:.3g}"
    if status is not Status.CONVERGED:
        failures = sum(answer.status is not Status.CONVERGED for answer in answers)
        which = report.in_columns(failures, answers)
        advice = status.message if proof else _WITHOUT_GAP.get(status, status.message)
        return f"The prior {names} did not finish{which}{proof}. {advice}"
    note = next((f" {answer.note}" for answer in answers if answer.note), "")
    return f"Recovered with the prior {names}{proof}.{report.evidence(answers)}{note}"
