"""The options of `recover`, in the groups in which they travel."""

from dataclasses import dataclass, replace
from typing import Any

from csrecover import checks
from csrecover.errors import InputError
from csrecover.l1.continuation import as_continuation
from csrecover.l1.published import OBJECTIVE_TOL
from csrecover.l1.solve import Strategy
from csrecover.monotone import MethodSpec, get_method
from csrecover.priors.base import Prior

_GAP_TOL = 1e-6
_FOR_EVERY_PRIOR = ("shape", "real", "x0")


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
    intercept: bool = False
    standardise: bool = False
    groups: Any = None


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
    rule: str,
    value: float,
    method: MethodSpec,
    stop: str | None,
    tol: float | None,
    debias: bool,
    continuation: Any = None,
) -> Strategy:
    named = (
        None if isinstance(method, str) and method == "auto" else get_method(method, recovery=True)
    )
    if named is None and continuation is not None:
        raise InputError(
            "continuation is for the named methods; auto has its own. Give a method such as mscg, "
            "or leave it out."
        )
    continuation = as_continuation(continuation)
    papers = named is not None and rule != "noise"
    stop = checks.choice("stop", stop or ("objective" if papers else "gap"), ("gap", "objective"))
    if stop == "objective" and not papers:
        needs = "method auto" if named is None else "noise"
        raise InputError(f"stop='objective' is the papers' rule, and {needs} needs stop='gap'.")
    if tol is None:
        tol = _GAP_TOL if stop == "gap" else OBJECTIVE_TOL
    tol = checks.number("tol", tol, zero=True)
    return Strategy(rule, value, named, stop, tol, bool(debias), continuation)


def with_options(prior: Prior, **options: Any) -> Prior:
    """``prior`` with those of `recover`'s options that it takes. Any other is refused here."""
    settings = {}
    for name, value in options.items():
        unset = value is None or value is False or (isinstance(value, str) and value == "auto")
        if unset or name in _FOR_EVERY_PRIOR:
            continue
        if name not in prior.takes:
            raise InputError(
                f"{name} means nothing for the prior {prior.name}. Leave {name} out, or leave "
                "prior out to minimise the l1 norm."
            )
        if name in prior.__dataclass_fields__:
            scalar = name in ("tau", "tau_ratio", "tol")
            settings[name] = checks.number(name, value, zero=name == "tol") if scalar else value
    return replace(prior, **settings) if settings else prior
