"""Virtual coils: combinations of the real ones with white noise, and no more than are needed."""

from dataclasses import dataclass

import numpy as np

from csrecover.mri.sampling import Sampling

_OUTER_SHARE = 0.2
_SHRINKAGE = 0.05  # keeps a dead coil, or data without noise, from being amplified without end
_ENOUGH_COILS = 12
_LOST_ENERGY = 2e-3


@dataclass(frozen=True)
class VirtualCoils:
    """The matrices from real coils to virtual ones and back, and the noise in the virtual ones.

    ``noise`` is the size of the outermost samples, so it errs upward.
    """

    mixing: np.ndarray
    unmixing: np.ndarray
    noise: float

    def mix(self, values: np.ndarray, axis: int = 0) -> np.ndarray:
        return _apply(self.mixing, values, axis)

    def unmix(self, values: np.ndarray, axis: int = 0) -> np.ndarray:
        return _apply(self.unmixing, values, axis)


def virtual_coils(
    sampling: Sampling, samples: np.ndarray, noise_scan: np.ndarray | None
) -> VirtualCoils:
    """Whiten by the noise scan, or else by the edge of k-space, where noise outweighs signal."""
    coils = len(samples)
    order = np.argsort(sampling.radii, kind="stable")
    share = max(round(_OUTER_SHARE * len(order)), 1)
    inner, outer = samples[:, order[:share]], samples[:, order[-share:]]
    variances, axes = np.linalg.eigh(_covariance(outer if noise_scan is None else noise_scan))
    sizes = np.ones(coils)
    if variances[-1] > 0:
        sizes = np.sqrt(np.maximum(variances / variances.mean(), 0) + _SHRINKAGE)
    mixing, unmixing = (axes / sizes).conj().T, axes * sizes
    if coils > _ENOUGH_COILS:
        energies, axes = np.linalg.eigh(mixing @ _covariance(inner) @ mixing.conj().T)
        energies = energies - energies[0]  # what the weakest holds is noise, which all hold
        spare = np.searchsorted(np.cumsum(energies), _LOST_ENERGY * energies.sum())
        axes = axes[:, min(int(spare), coils - _ENOUGH_COILS) :]
        mixing, unmixing = axes.conj().T @ mixing, unmixing @ axes
    noise = float(np.sqrt(np.mean(np.abs(mixing @ outer) ** 2)))
    return VirtualCoils(mixing.astype(np.complex64), unmixing.astype(np.complex64), noise)


def root_sum_of_squares(values: np.ndarray, axis: int = 0) -> np.ndarray:
    return np.sqrt((values.real**2 + values.imag**2).sum(axis=axis))


def _covariance(samples: np.ndarray) -> np.ndarray:
    samples = samples.astype(complex)
    return samples @ samples.conj().T / samples.shape[1]


def _apply(matrix: np.ndarray, values: np.ndarray, axis: int) -> np.ndarray:
    return np.ascontiguousarray(np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis))
