"""Running ``csrecover recover`` in tests, and a small problem with a peer's answer."""

import json

import numpy as np
from click.testing import CliRunner
from sklearn.linear_model import Lasso

from csrecover.cli import main

_rng = np.random.default_rng(5)
A = _rng.standard_normal((24, 48))
X = np.zeros(48)
X[[3, 17, 40]] = 2, -1.5, 1
Y = A @ X + 0.01 * _rng.standard_normal(24)
TAU = 0.5
EXACT = ("--tau", TAU, "--tol", 1e-10)


def lasso(matrix=A, y=Y, **options):
    """scikit-learn's minimiser at TAU."""
    peer = Lasso(TAU / len(y), fit_intercept=False, tol=1e-14, max_iter=10**6, **options)
    return peer.fit(matrix, y).coef_


def run(*arguments):
    return CliRunner().invoke(main, ["recover", *map(str, arguments)], catch_exceptions=False)


def solved(*arguments, status=0):
    """The JSON report of a run, which must end with ``status``."""
    outcome = run(*arguments, "--json")
    assert outcome.exit_code == status, outcome.stderr
    return json.loads(outcome.stdout)


def refused(*arguments):
    """The one line of error from a run, which must end with status 2."""
    outcome = run(*arguments)
    lines = [line for line in outcome.stderr.splitlines() if not line.startswith("Warning")]
    assert (outcome.exit_code, outcome.stdout, len(lines)) == (2, "", 1), outcome.output
    return lines[0]
