"""Checks and converts the arguments of `recover`, once, into what the solvers trust."""

import math
import mmap
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from csrecover.checks import as_numbers, require_finite
from csrecover.errors import InputError, InputTypeError
from csrecover.l1.penalty import GroupPenalty, Penalty
from csrecover.l1.solve import require_range
from csrecover.labels import aligned, is_pandas
from csrecover.memory import require_memory
from csrecover.operators import as_shape, check_adjoint, make_basis
from csrecover.operators.sensing import Blocked, Dense, Lazy, MatrixFree, Sensing, Sparse, in_basis
from csrecover.priors.base import Prior
from csrecover.recovery.options import Form
from csrecover.recovery.regression import Regression


@dataclass(frozen=True)
class Data:
    """The measurements and everything that says what they measure.

    Attributes
    ----------
    A : Sensing
        The map from coefficients to measurements.
    y, x0 : ndarray
        One column for each vector of measurements; ``x0`` holds coefficients.
    flat : bool
        The user's ``y`` was a vector.
    regression : Regression or None
        The change of variables that ``A``, ``y`` and ``x0`` have been through.
    labels : tuple
        The names of the columns of ``A`` if it is a data frame, and the user's own ``y``.
    """

    A: Sensing
    y: np.ndarray
    penalty: Penalty
    x0: np.ndarray | None
    basis: Sensing | None
    shape: tuple[int, ...]
    real: bool
    joint: bool
    flat: bool
    regression: Regression | None = None
    labels: tuple[Any, Any] = (None, None)

    @property
    def count(self) -> int:
        """The number of separate problems: columns that share a support are one."""
        return 1 if self.joint else self.y.shape[1]

    def coefficients(self, solved: np.ndarray) -> np.ndarray:
        """The coefficients of the user's own columns, from the variables that were solved for."""
        return solved if self.regression is None else self.regression.coefficients(solved)

    def signal(self, solved: np.ndarray) -> np.ndarray:
        """A new array with the signal of each column, in the user's shape."""
        coefficients = self.coefficients(solved)
        x = coefficients.copy() if self.basis is None else self.basis.forward(coefficients)
        return (x.real if self.real else x).reshape(self.shape + coefficients.shape[1:])


def prepare(A: Any, y: Any, form: Form, prior: Prior | None = None) -> Data:
    """Check ``A``, ``y`` and what ``form`` says of them against each other."""
    rows, names = (A.index, A.columns) if is_pandas(A) and A.ndim == 2 else (None, None)
    y = aligned("y", y, rows, "the rows of A")
    labels = (None, None) if names is None else (names, y)
    weights, groups, x0 = (
        aligned(name, getattr(form, name), names, "the columns of A")
        for name in ("weights", "groups", "x0")
    )
    basis, shape, nonnegative = form.basis, form.shape, bool(form.nonnegative)
    sensing = as_sensing("A", A)
    measured = _measurements(y, sensing.shape)
    y = measured.reshape(len(measured), -1)
    n = sensing.shape[1]
    require_memory(
        8 * n * (8 + y.shape[1]),
        f"Recovering {y.shape[1]} x {n} values",
        "Recover fewer at a time.",
    )
    if shape is None:
        shape = getattr(basis, "signal_shape", getattr(A, "signal_shape", (n,)))
    shape, joint = as_shape(shape), bool(form.joint)
    if prior and y.shape[1] > 1 and shape[-1] == y.shape[1] and math.prod(shape[:-1]) == n:
        shape, joint = shape[:-1], "joint" in prior.takes  # a colour picture, channel by channel
    if math.prod(shape) != n:
        raise InputError(
            f"shape {shape} has {math.prod(shape)} entries, but A has {n} columns. They must agree."
        )
    if nonnegative and basis is not None:
        raise InputError(
            "nonnegative constrains coefficients, and with a basis those are not the signal. To "
            "constrain the coefficients, pass A @ basis as A; otherwise leave one of the two out."
        )
    if sensing.is_complex:
        y = y.astype(complex, copy=False)
    # Real data in the Fourier basis has a real minimiser, so rounding's imaginary part is dropped.
    ours = isinstance(basis, str) or hasattr(basis, "frequencies")
    sensing.real = bool(form.real or nonnegative)
    real = sensing.real or (y.dtype.kind != "c" and ours)
    synthesis = None
    if basis is not None:
        named = isinstance(basis, str)
        synthesis = MatrixFree(make_basis(basis, shape)) if named else as_sensing("basis", basis)
        if synthesis.shape[0] != n:
            raise InputError(
                f"basis has shape {synthesis.shape} and A has shape {sensing.shape}. The basis "
                f"needs {n} rows, one for each entry of the signal."
            )
        if isinstance(synthesis, Dense):
            require_finite("basis", synthesis.source)
        sensing = in_basis(sensing, synthesis)
        if sensing.is_complex:
            y = y.astype(complex, copy=False)
    weights, groups = _weights(weights, sensing.shape[1], shape), _groups(groups, sensing.shape[1])
    x0 = None if x0 is None else _start(x0, shape, y, synthesis, sensing)
    change = None
    if form.intercept or form.standardise:
        constant = np.ones(len(y)) if form.intercept else None
        change = Regression(sensing, y, constant, bool(form.standardise), nonnegative, bool(prior))
        x0 = None if x0 is None else change.start(x0)
        sensing, y, weights = change.A, change.y, change.weights(weights)
        if groups is not None:
            groups = np.append(groups, groups.max() + 1 + np.arange(change.added))
    penalty = Penalty(weights, nonnegative)
    if groups is not None:
        penalty = GroupPenalty(weights, nonnegative, groups=groups)
    x0 = None if x0 is None else penalty.feasible(x0)
    joint, flat = joint and y.shape[1] > 1, measured.ndim == 1
    return Data(sensing, y, penalty, x0, synthesis, shape, real, joint, flat, change, labels)


def as_sensing(name: str, A: Any) -> Sensing:
    if isinstance(A, Sensing):
        return A
    is_operator = hasattr(A, "matvec") and hasattr(A, "shape")
    is_lazy = hasattr(A, "dask") and hasattr(A, "chunks")
    if not (is_operator or is_lazy or sparse.issparse(A) or _is_mapped(A)):
        if isinstance(A, np.ndarray) and A.dtype.char not in "dD":
            remedy = "Save it as .npy and open it memory-mapped, which needs no copy."
            require_memory(8 * A.size, f"Converting {name} to double precision", remedy)
        A = as_numbers(name, A)
    if len(A.shape) != 2 or not all(length >= 1 for length in A.shape):
        raise InputError(
            f"{name} must be a matrix with at least one row and column, but has shape {A.shape}."
        )
    if is_operator:
        check_adjoint(A)
        return MatrixFree(A)
    if A.dtype.kind not in "biufc":
        raise InputTypeError(f"{name} must hold numbers, but its entries have type {A.dtype}.")
    if is_lazy:
        return Lazy(A)
    if sparse.issparse(A):
        A = sparse.csr_array(A) if A.format == "csr" else sparse.csc_array(A)
        return Sparse(A.astype(complex if A.dtype.kind == "c" else float, copy=False))
    A = np.asarray(A)
    fast = A.dtype in (float, complex) and A.itemsize in A.strides and min(A.strides) > 0
    return Dense(A) if fast and A.flags.aligned else Blocked(A)


def _is_mapped(array: Any) -> bool:
    while isinstance(array, np.ndarray):
        array = array.base
    return isinstance(array, mmap.mmap)


def _measurements(y: Any, shape: tuple[int, int]) -> np.ndarray:
    y = as_numbers("y", y.toarray() if sparse.issparse(y) else y)
    if y.ndim not in (1, 2) or not y.size:
        raise InputError(
            f"y must be a vector, or hold one vector in each column, but has shape {y.shape}."
        )
    if len(y) != shape[0]:
        remedy = "y needs one entry for each row of A."
        if y.ndim == 2 and y.shape[1] == shape[0]:
            remedy = "If each row of y is a vector of measurements, pass its transpose."
        elif len(y) == shape[1]:
            remedy = "y is as long as a row of A, so A may be transposed: pass its transpose."
        raise InputError(f"y has shape {y.shape}, but A has shape {shape}. {remedy}")
    for size in np.abs(require_finite("y", y)).reshape(len(y), -1).max(axis=0):
        require_range("y", size)
    return y


def _weights(weights: Any, n: int, shape: tuple[int, ...]) -> np.ndarray | None:
    if weights is None:
        return None
    weights = as_numbers("weights", weights)
    if weights.size != n or not (weights.shape == shape or n in weights.shape):
        raise InputError(
            f"weights has shape {weights.shape}, but needs one value for each of the {n} "
            "coefficients, flat or in the signal's shape."
        )
    if weights.dtype.kind == "c":
        raise InputError("weights must be real.")
    weights = weights.ravel()
    for bad in np.flatnonzero(~(weights >= 0))[:1]:
        raise InputError(f"weights[{bad}] is {weights[bad]:g}. A weight is from 0 to infinity.")
    return weights


def _groups(groups: Any, n: int) -> np.ndarray | None:
    """Each coefficient's group as a number from 0, from labels of any kind."""
    if groups is None:
        return None
    labels = np.ravel(np.asarray(groups, object))
    if len(labels) != n or any(np.ndim(label) for label in labels[:1]):
        raise InputError(
            f"groups needs one label for each of the {n} coefficients, such as [0, 0, 1, 1, ...], "
            f"but has {len(labels)} entries."
        )
    numbers: dict[Any, int] = {}
    for place, label in enumerate(labels):
        if label is None or label is np.ma.masked or str(label) in ("nan", "<NA>", "NaT"):
            raise InputError(f"groups[{place}] is {label}. Give every coefficient a label.")
        numbers.setdefault(label, len(numbers))
    return np.array([numbers[label] for label in labels])


def _start(
    x0: Any, shape: tuple[int, ...], y: np.ndarray, basis: Sensing | None, A: Sensing
) -> np.ndarray:
    """The coefficients to start from, one column for each of ``y``."""
    n, columns = math.prod(shape), y.shape[1]
    if hasattr(x0, "minimiser"):  # an earlier result, which already holds coefficients
        x0, shape, n, basis = x0.minimiser, (A.shape[1],), A.shape[1], None
    x0 = require_finite("x0", as_numbers("x0", x0))
    if x0.shape not in (shape, (n,), (n, 1), (*shape, columns), (n, columns)):
        wanted = shape if columns == 1 else (*shape, columns)
        raise InputError(f"x0 has shape {x0.shape}, but the signal has shape {wanted}.")
    x0 = x0.reshape(n, -1)
    require_range("x0", np.abs(x0).max())
    if basis is not None:
        x0 = basis.adjoint(x0)
        x0 = x0 * (np.abs(x0) > 1e-13 * np.abs(x0).max(axis=0))  # the transform's rounding
    if x0.dtype.kind == "c" and (A.real or y.dtype.kind != "c"):
        if x0.imag.any():
            raise InputError(
                "x0 is complex, but this problem's signal is real. Pass its real part."
            )
        x0 = x0.real
    return np.broadcast_to(x0, (len(x0), columns))
