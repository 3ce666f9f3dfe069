"""Judges message passing against its rivals, by the measurements that they have not seen."""

import math
from dataclasses import dataclass, replace

import numpy as np

from csrecover.priors.held_out import held_rows, without_rows
from csrecover.priors.lasso import rough_path
from csrecover.priors.passing.iteration import Found, Passing, State
from csrecover.priors.passing.linear import Linear
from csrecover.priors.passing.mixture import squared
from csrecover.priors.passing.subsets import search
from csrecover.priors.passing.system import System
from csrecover.watch import Watch

PASSING, SEARCH, CONVEX = "message passing", "a search among supports", "l1"

_ENOUGH_HELD_OUT, _MOST_FOLDS = 30, 5
_EXACT = 1e-18  # a mean squared miss that leaves a rival nothing to improve
# A rival must lead by so many standard errors and this share of the squared error; or by far.
_SIGNIFICANT, _MATERIAL, _FAR = 1.65, 0.05, 0.75
_BLIND = 0.7  # the share of the squared error of zero that chance hardly gets under
_PARTNERS = 16
_THROUGH = 10  # the factor in variance between the two sides of the transition, at least


@dataclass(frozen=True)
class Verdict:
    """``errors`` are the held-out ones, by name. ``found`` is None if l1 is the winner."""

    winner: str
    errors: dict[str, float]
    found: Found | None
    state: State


def judge(passing: Passing, state: State, watch: Watch) -> Verdict:
    """The most trusted way of fitting wins, unless another predicts clearly better.

    Where columns are alike, very different signals predict equally well. So a way is trusted before
    l1 only if its assumptions hold, and it predicts about as well as it expected to.
    """
    system = passing.linear.system
    if len(system.y) < 2:
        return Verdict(PASSING, {PASSING: math.nan}, state.found(), state)
    folds, fits = _Folds(system), []
    for part in folds.kept:
        trial = Passing(Linear(part), passing.noise, lambda _: watch.permit())
        fit = trial.run(trial.start())
        # Near the transition, only one of the two may have got through. It shows the other the way.
        if state.settled and fit.doubt > _THROUGH * state.doubt:
            fit = trial.run(state, prune=False)
        elif fit.settled and (state.doubt > _THROUGH * fit.doubt or not state.settled):
            state = passing.run(fit, prune=False)
        fits.append(fit.found())
    found, misses = {PASSING: state.found()}, {PASSING: folds.misses([fit.x for fit in fits])}
    winner = PASSING
    convex = folds.best_l1(watch) if misses[PASSING].mean() > _EXACT else []
    if convex:
        misses[CONVEX] = folds.misses(convex)
    # Where l1 predicts nothing either, any lead of its own is chance.
    if convex and misses[CONVEX].sum() < _BLIND * folds.misses([0 * x for x in convex]).sum():
        sound = state.settled and folds.as_expected(fits, misses[PASSING])
        if not sound or _clearly_less(misses[CONVEX], misses[PASSING]) or _too_alike(system, state):
            winner = CONVEX
            starts = [*zip([fit.x for fit in fits], convex, strict=True), (state.x, convex[0])]
            if subsets := search([*folds.kept, system], starts, passing.noise, watch):
                *fits, found[SEARCH] = subsets
                misses[SEARCH] = folds.misses([fit.x for fit in fits])
                winner = SEARCH if folds.as_expected(fits, misses[SEARCH]) else winner
        for rival in sorted(misses, key=lambda name: misses[name].sum(), reverse=True):
            winner = rival if _clearly_less(misses[rival], misses[winner]) else winner
    folds.count_products()
    errors = {name: math.sqrt(squares.mean()) for name, squares in misses.items()}
    return Verdict(winner, errors, found.get(winner), state)


class _Folds:
    """The rows that every prior holds out; and more in turn, if those are too few to judge by."""

    def __init__(self, system: System) -> None:
        self.system, rows = system, len(system.y)
        size = len(held_rows(rows))
        count = min(math.ceil(_ENOUGH_HELD_OUT / size), _MOST_FOLDS, rows)
        nested = [held_rows(rows, size * fold / rows)[: size * fold] for fold in range(count + 1)]
        held = [np.setdiff1d(nested[fold + 1], nested[fold]) for fold in range(count)]
        self.kept = [self._without(some) for some in held]
        self._held = [self._without(np.delete(np.arange(rows), some)) for some in held]

    def misses(self, fits: list[np.ndarray]) -> np.ndarray:
        """The squared error on each row that is held out, of its own fold's fit."""
        errors = [squared(part.residual(x)) for part, x in zip(self._held, fits, strict=True)]
        return np.concatenate(errors).reshape(-1, 1 + self.system.paired).sum(axis=1)

    def as_expected(self, fits: list[Found], misses: np.ndarray) -> bool:
        """Whether the squared ``misses`` are no larger than the fits foretold, but for chance."""
        rows, equations = len(self.system.y), self.system.shape[0]
        expected = np.mean([fit.noise * equations + fit.risk for fit in fits]) / rows
        return bool(misses.mean() < expected * (1.15 + 3 * math.sqrt(2 / len(misses))))

    def best_l1(self, watch: Watch) -> list[np.ndarray]:
        """Each fold's l1 minimiser, at the tau that predicts best."""
        system, least, last, idle = self.system, math.inf, math.inf, 0
        paths = [rough_path(part.A, part.y, watch.trial()) for part in self.kept]
        for points in zip(*paths, strict=False):
            fits = [point.x[system.live] / system.scale for point in points]
            missed, used = self.misses(fits).mean(), np.count_nonzero(fits[0])
            # An all-positive matrix has a level stretch once a few columns have fitted its mean.
            idle = idle + 1 if missed > 0.97 * least and used > 10 else 0
            if missed < least:
                least, best = missed, fits
            fitted = np.mean([point.misfit for point in points]) / len(self.kept[0].y)
            overfitted = fitted < 0.2 * missed or used > 0.6 * min(self.kept[0].shape)
            if idle > 1 or (overfitted and missed > 0.8 * last):
                break
            last = missed
        return best

    def count_products(self) -> None:
        """Add those with copies of a matrix to its own."""
        for copy in (part.A for part in self.kept if part.A.stored):
            self.system.A.products += copy.products
            self.system.A.passes += copy.passes

    def _without(self, rows: np.ndarray) -> System:
        system = self.system
        return replace(system, A=without_rows(system.A, rows), y=np.delete(system.y, rows))


def _clearly_less(errors: np.ndarray, others: np.ndarray) -> bool:
    """Whether squared ``errors`` are smaller than ``others`` by more than chance would give.

    Their roots are compared in pairs, so that one wild miss does not hide a difference.
    """
    lead = np.sqrt(others) - np.sqrt(errors)
    significant = lead.mean() * math.sqrt(len(lead) - 1) > _SIGNIFICANT * lead.std()
    return bool(errors.sum() < (1 - (_MATERIAL if significant else _FAR)) * others.sum())


def _too_alike(system: System, state: State) -> bool:
    """Whether the columns in use, with their likest, are more alike than the messages allow for.

    Least squares on those columns shows the true variance of a coefficient for each unit of noise.
    """
    (rows, columns), support = system.shape, np.flatnonzero(state.x)
    sample = support[:: math.ceil(len(support) / _PARTNERS) or 1]
    if not len(sample) or not system.A.linear:
        return False
    likeness = np.abs(system.overlaps(sample))
    likeness[:, support] = 0
    if len(support) < columns:
        support = np.union1d(support, likeness.argmax(axis=1)[: rows // 10])
    if len(support) >= rows:
        return False
    part = replace(system, live=system.live[support], scale=system.scale[support])
    largest = Linear(part).gram.inverse_diagonal(1e-12).max()
    return (
        largest > 2.5 * rows / (rows - len(support)) and largest * state.noise > 2.5 * state.doubt
    )
