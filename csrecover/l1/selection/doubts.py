"""Signs that the minimiser at the chosen tau is not the signal, each as a cause and a remedy."""

import math

import numpy as np

from csrecover.l1.penalty import dot, magnitude
from csrecover.l1.problem import Point, Problem
from csrecover.l1.refit import ROUNDING, column_lengths
from csrecover.l1.selection.trials import Folds, Trial

_BASIS = "If it is smooth, or a picture, name a basis in which it is sparse: --basis dct (basis=)."


def poor_prediction(folds: Folds, chosen: Trial) -> str:
    """A doubt if the fit predicts little of how the measurements vary.

    With rows enough to determine every coefficient, much noise is no fault of the fit. Then only a
    fit that gains no more than chance would is in doubt.
    """
    y, rows, few_rows = folds.problem.y, folds.distinct, folds.few_rows
    if few_rows and chosen.freedom and not chosen.must_predict:
        return (
            "No measurement says anything of another, so what was not measured is left at zero. "
            f"That is right only if the signal is zero there. {_BASIS}"
        )
    # The mean is easy to predict with a wrong signal, if the matrix is all positive.
    varying = y[folds.held] - y.mean(axis=0)
    variance = dot(varying, varying) / len(varying)
    enough = 0.5 if few_rows else min(0.5, 6 / rows)
    if chosen.error <= (1 - enough) * variance or variance <= ROUNDING * folds.blind:
        return ""
    share = 1 - chosen.error / variance
    return (
        f"The fit explains little: it predicts {f'{share:.0%}' if share >= 0.01 else 'none'} of "
        f"the variance of held-out measurements. They are {'too few or ' * few_rows}mostly noise, "
        f"or the signal is not sparse. {_BASIS}"
    )


def short_column(problem: Problem, point: Point) -> str:
    """A doubt if the residual plainly holds a column that is too short for the penalty to admit.

    With few rows no tau admits it, as the other columns fit its part at less cost.
    """
    A, penalty = problem.A, problem.penalty
    if not A.stored or point.misfit <= 1e-10 * dot(problem.y, problem.y):
        return ""
    lengths = column_lengths(A)
    reach = penalty.scores(lengths)
    short = np.flatnonzero((reach > 0) & (reach < 0.3 * np.quantile(reach, 0.9)))
    short = short[magnitude(point.x[short]) == 0]
    if not len(short):
        return ""
    noise = math.sqrt(point.misfit / A.shape[0])
    scores = penalty.pull(point.correlations[short]) / (lengths[short] * noise)
    if scores.max() < math.sqrt(2 * math.log(len(short))) + 3.5:
        return ""
    return (
        f"Column {short[scores.argmax()]} of A (counted from 0) explains part of y, but is so much "
        "shorter than others that the penalty keeps it out. Give --standardise (standardise=True) "
        "to treat all columns alike."
    )
