"""The methods and priors of an experiment, and which of its options each one gets."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from inspect import isfunction
from typing import Any

import numpy as np

from csrecover.errors import InputError, quiet
from csrecover.experiments.fingerprint import fingerprint
from csrecover.experiments.methods import (
    DEFAULT_METHODS,
    Methods,
    as_data,
    describe_methods,
    label_methods,
)
from csrecover.experiments.problems import Problem, make_problem
from csrecover.l1.continuation import Continuation, as_continuation
from csrecover.monotone import Method
from csrecover.monotone.registry import read_value
from csrecover.priors.base import Prior
from csrecover.priors.registry import get_prior
from csrecover.recovery import RecoveryResult, recover

Solver = Method | Prior | str
PAPERS_TAU_RATIO = 0.01
SOLVER_OPTIONS = ("tau", "tau_ratio", "stop", "tol", "continuation", "max_iter", "max_time")
_TAU_RULES = {"tau", "tau_ratio", "noise"}
# An experiment's tau and tolerance are those of the l1 problem, and a prior chooses its own.
_OF_L1 = ("tau", "tau_ratio", "stop", "tol", "continuation")
_IF_TAKEN = ("basis", "weights")


def label_solvers(methods: Methods | None, priors: Any) -> dict[str, Solver]:
    """The methods, and then the priors, by label. Beside priors, the default is auto alone."""
    listed = isinstance(priors, Iterable) and not isinstance(priors, str)
    specs = list(priors) if listed else [] if priors is None else [priors]
    if methods is None:
        methods = "auto" if specs else DEFAULT_METHODS
    none = specs and isinstance(methods, list | tuple | Mapping) and not methods
    solvers: dict[str, Solver] = {} if none else dict(label_methods(methods, recovery=True))
    for spec in specs:
        labelled = isinstance(priors, Mapping)
        given = priors[spec] if labelled else spec
        l1 = isinstance(given, str) and given.strip().lower() == "l1"
        solver: Solver = "auto" if l1 else get_prior(given)
        name = "l1" if isinstance(solver, str) else solver.name
        label = first = str(spec) if labelled else "auto prior" if name == "auto" else name
        copy = 1
        while solvers.get(label, solver) != solver:
            copy += 1
            label = f"{first} #{copy}"
        solvers[label] = solver
    return solvers


def with_defaults(
    options: Mapping[str, Any], solvers: Mapping[str, Solver], problem: Problem | None = None
) -> dict[str, Any]:
    """The options that are not None. If they leave tau open, the problem's, or the papers'."""
    given = {name: value for name, value in options.items() if value is not None}
    for name in ("tau", "tau_ratio"):
        # recover would advise noise=0, but in an experiment that is the noise to simulate.
        if np.isscalar(given.get(name)) and given[name] == 0:
            raise InputError(f"{name} must be above zero. For a close fit, give tau_ratio 1e-5.")
    if not given.keys() & _TAU_RULES:
        own = {} if problem is None else problem.options
        given |= {name: own[name] for name in _TAU_RULES & own.keys()} or {
            "tau_ratio": PAPERS_TAU_RATIO
        }
    if problem is not None and problem.blurred is not None and has_named_method(solvers):
        given.setdefault("continuation", False)  # under a blur, no stage reaches its gap soon
    return given


def solve(problem: Problem, solver: Solver, options: Mapping[str, Any]) -> RecoveryResult:
    """`recover` with those of the problem's and the experiment's options that suit ``solver``."""
    chosen = {name: v for name, v in problem.options.items() if name not in _TAU_RULES} | {
        **options
    }
    if isinstance(solver, Prior):
        unused = {*_OF_L1, *_IF_TAKEN} - (solver.takes & {*_IF_TAKEN})
        chosen = {name: v for name, v in chosen.items() if name not in unused} | {"prior": solver}
        if problem.is_picture and "joint" in solver.takes and solver.name != "sparse":
            chosen.setdefault("joint", np.ndim(problem.y) > 1)  # the colours of one picture
    else:
        chosen["method"] = solver
        if solver == "auto":
            chosen.pop("continuation", None)
            if chosen.get("stop") == "objective":
                chosen |= {"stop": None, "tol": None}
        if (solver == "auto" or chosen.get("stop") == "gap") and chosen.get("tol") is None:
            chosen["tol"] = problem.gap
    with quiet():
        return recover(problem.A, problem.y, **chosen)


def warm_up(solvers: Mapping[str, Solver], options: Mapping[str, Any]) -> None:
    """Take a few steps on a tiny problem with each method.

    A bad option is then refused before any long work, and no timing includes loading code.
    """
    if "continuation" in options and not has_named_method(solvers):
        raise InputError(
            "continuation is for the named methods, and none was chosen. Add one, such as mscg, or "
            "leave it out."
        )
    problem = make_problem(n=64, k=32)
    given = {name: options[name] for name in SOLVER_OPTIONS if name in options}
    for method in [solver for solver in solvers.values() if not isinstance(solver, Prior)]:
        solve(problem, method, given | {"callback": lambda state: state.iteration >= 20})


def has_named_method(solvers: Mapping[str, Solver]) -> bool:
    return any(isinstance(solver, Method) for solver in solvers.values())


def describe_solving(solvers: Mapping[str, Solver], options: Mapping[str, Any]) -> dict[str, Any]:
    """All that is said of how to solve, as JSON data that changes whenever a result could."""
    settings = {name: value for name, value in options.items() if name != "continuation"}
    if has_named_method(solvers):
        settings["continuation"] = describe_continuation(options.get("continuation"))
    methods = {label: one for label, one in solvers.items() if not isinstance(one, Prior)}
    priors = {label: _describe(one) for label, one in solvers.items() if isinstance(one, Prior)}
    return (
        settings | {"methods": describe_methods(methods)} | ({"priors": priors} if priors else {})
    )


def _describe(prior: Prior) -> dict[str, Any]:
    values = {field.name: getattr(prior, field.name) for field in fields(prior)}
    # A function's text holds its address, which is another in each process.
    settings = {name: fingerprint(v) if isfunction(v) else v for name, v in values.items()}
    return {"name": prior.name} | as_data(settings, type(prior))


def describe_continuation(continuation: Continuation | bool | None) -> dict[str, Any] | bool:
    """A rule as JSON data, with its defaults written out; False if there is none."""
    if (rule := as_continuation(continuation)) == as_continuation(False):
        return False
    return as_data(rule.settings, type(rule))


def read_continuation(text: str) -> Continuation | bool:
    """The rule that ``--continuation`` describes, as in "factor=0.5,tol=1e-3" or "off"."""
    switch = {"on": True, "true": True, "off": False, "false": False, "none": False}
    if text.strip().lower() in switch:
        return switch[text.strip().lower()]
    known, settings = [field.name for field in fields(Continuation)], {}
    for item in text.split(","):
        name, _, value = (part.strip() for part in item.partition("="))
        if not value:
            raise InputError(
                f"--continuation takes settings such as factor=0.5,tol=1e-3, or off, not {text!r}."
            )
        if (name := name.replace("-", "_")) not in known:
            raise InputError(
                f"continuation has no setting {name!r}. Its settings are {', '.join(known)}."
            )
        settings[name] = read_value(value)
    return Continuation(**settings)
