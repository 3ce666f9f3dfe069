"""Compressive sensing: get a sparse signal back from few, noisy measurements.

Public names load on first use, so that importing the package, or asking the command line for
help, does not wait for the numerical libraries.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_EXPORTS = {
    "errors": "AssumptionWarning ConvergenceWarning CsrecoverError InputError InputTypeError "
    "Interrupted TooLargeError",
    "status": "Status",
    "monotone": "ATTCG Box CGD CappedSimplex DLP MPCGM MSCG Method MinimizeResult NonNegative PCG "
    "SGPM SolveResult Step TTCG WholeSpace get_method minimize solve",
    "operators": "Convolution DCTBasis FourierBasis Mask PartialDCT PartialFourier "
    "PartialHadamard WaveletBasis check_adjoint",
    "recovery": "History Progress RecoveryPath RecoveryResult recover recover_path",
    "recovery.denoising": "DenoiseResult denoise",
    "recovery.estimator": "Lasso",
    "experiments.problems": "Problem make_problem",
    "experiments.trials": "run_trials",
    "experiments.equations": "run_equations",
    "experiments.denoising": "run_denoising",
    "files": "load_result read_array save_result",
}
_HOME = {name: module for module, names in _EXPORTS.items() for name in names.split()}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'csrecover' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"csrecover.{_HOME[name]}"), name)
    return value
