"""The options of `recover`, in the groups in which they travel."""

from dataclasses import dataclass, field
from typing import Any

from csrecover import checks
from csrecover.errors import InputError
from csrecover.l1.published import OBJECTIVE_TOL
from csrecover.monotone import Method, MethodSpec, get_method

_GAP_TOL = 1e-6


@dataclass(frozen=True)
class Form:
    """What the user says of the signal. `prepare` checks it against ``A`` and ``y``."""

    basis: Any
    shape: Any
    weights: Any
    nonnegative: bool
    real: bool
    joint: bool
    x0: Any


@dataclass(frozen=True)
class Strategy:
    """How to solve. ``rule`` says what ``value`` is: "tau", "tau_ratio", "noise" or "held-out"."""

    rule: str
    value: float
    method: Method | None
    stop: str
    tol: float
    debias: bool
    norms: list[float] = field(default_factory=list)


def choose_rule(**options: float | None) -> tuple[str, float]:
    given = {name: value for name, value in options.items() if value is not None}
    if len(given) > 1:
        raise InputError(f"Give only one of {' and '.join(given)}: each of them decides tau.")
    for name, value in given.items():
        value = checks.number(name, value, zero=True)
        if value == 0 and name != "noise":
            raise InputError(f"{name} must be above zero. For an exact fit, give noise=0 instead.")
        return name, value
    return "held-out", 0.0


def make_strategy(
    rule: str, value: float, method: MethodSpec, stop: str | None, tol: float | None, debias: bool
) -> Strategy:
    named = (
        None if isinstance(method, str) and method == "auto" else get_method(method, recovery=True)
    )
    papers = named is not None and rule != "noise"
    stop = checks.choice("stop", stop or ("objective" if papers else "gap"), ("gap", "objective"))
    if stop == "objective" and not papers:
        needs = "method auto" if named is None else "noise"
        raise InputError(f"stop='objective' is the papers' rule, and {needs} needs stop='gap'.")
    if tol is None:
        tol = _GAP_TOL if stop == "gap" else OBJECTIVE_TOL
    return Strategy(rule, value, named, stop, checks.number("tol", tol, zero=True), bool(debias))
