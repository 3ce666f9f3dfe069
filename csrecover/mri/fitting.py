"""The pictures that an encoding and a prior give, at the strength that predicts best."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

import numpy as np

from csrecover.errors import InputError, quiet
from csrecover.mri.encoding import Encoding, EncodingOperator
from csrecover.operators import WaveletBasis
from csrecover.priors.base import Prior
from csrecover.priors.descent import Denoise, Descent, Step, Strength, find_strength
from csrecover.priors.non_local import NonLocal
from csrecover.priors.patches import Patches
from csrecover.priors.registry import get_prior
from csrecover.priors.tv import TotalVariation
from csrecover.recovery import recover
from csrecover.status import Status

Choice = Prior | Literal["l1"]
_PICTURE_PRIORS = ("patches", "nonlocal", "tv", "l1")
_PATCHES = Patches(shifts=4)  # new grids come with each step, so a few do
_WAVELET = "db4"
_GAP = 1e-4
_CLEAR_GHOST = 0.6
_HOPELESS = 0.98  # a held-out error. Predicting zero gives 1
_NEGLIGIBLE = 0.02  # the share of the energy under which such samples do not matter
_LEAST_FIRST_SIGMA = 0.04
_ROUGH_STEPS = 20
_LAST_STEPS = 24
_NONLOCAL_STEPS = 8


@dataclass(frozen=True)
class Measured:
    """The samples, (coils, samples), of a picture whose bright parts are 1; which of them are
    held out while the strength is chosen; and a bound on their noise."""

    samples: np.ndarray
    held: np.ndarray
    noise: float

    @property
    def first_sigma(self) -> float:
        """A strength that is certainly too great."""
        return max(_LEAST_FIRST_SIGMA, 2 * self.noise)


@dataclass(frozen=True, kw_only=True)
class Fit:
    """The pictures, and the fields of `MRIResult` that say how they were found."""

    pictures: np.ndarray
    prior: str
    strength: float
    held_out_error: float
    iterations: int
    doubt: str | None
    gap: float = math.nan
    status: Status = Status.CONVERGED
    message: str = "The strength of the prior is the one that best predicts held-out samples."

    def report(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)[1:]}


def choices(prior: Any) -> tuple[Choice, ...]:
    """The priors among which the held-out samples decide."""
    name = prior.strip().lower() if isinstance(prior, str) else None
    if name == "auto":
        return tuple(choices(candidate)[0] for candidate in _PICTURE_PRIORS)
    if name is not None and ":" not in name and name not in _PICTURE_PRIORS:
        raise InputError(
            f"prior must be one of {', '.join(_PICTURE_PRIORS)}, auto, or your own function as "
            f"my_module:name, but got {prior!r}."
        )
    if name == "l1":
        return ("l1",)
    return (_PATCHES if name == "patches" else get_prior(prior),)


def rough_fit(encoding: Encoding, data: Measured) -> np.ndarray:
    """Pictures that are good enough to find better maps from."""
    descent, step = _begin(encoding, data, _PATCHES)
    return descent.run(step, data.first_sigma / 4, _ROUGH_STEPS)


def fit(encoding: Encoding, data: Measured, priors: tuple[Choice, ...]) -> Fit:
    """Choose the prior and its strength without the held-out samples, and finish with them."""
    trials = [(*_trial(encoding, data, prior), prior) for prior in priors]
    best, descent, prior = min(trials, key=lambda trial: trial[0].error)
    step = encoding.step(data.samples, encoding.sampling.weights)
    pictures = descent.run(step, best.sigma, _LAST_STEPS)
    if isinstance(prior, NonLocal):
        descent.denoise = _for_each_set(prior, encoding)
        pictures = descent.run(step, best.sigma, _NONLOCAL_STEPS)
    found = Fit(
        pictures=pictures,
        prior=prior if isinstance(prior, str) else prior.name,
        strength=best.sigma,
        held_out_error=best.error,
        iterations=descent.iterations,
        doubt=_doubt(encoding, data, best.error),
    )
    if not np.isfinite(pictures).all():
        raise InputError(f"The prior {found.prior} gave values that are not finite. Try another.")
    convex = prior == "l1" or isinstance(prior, TotalVariation)
    return _proved(found, encoding, data) if convex else found


def _trial(encoding: Encoding, data: Measured, prior: Choice) -> tuple[Strength, Descent]:
    """The prior's best strength. Groups of patches cost much, so blocks search on their behalf."""
    held, roots = data.samples[:, data.held], np.sqrt(encoding.sampling.weights[data.held])
    size = float(np.linalg.norm(roots * held)) or math.nan

    def error(x: np.ndarray) -> float:
        return float(np.linalg.norm(roots * (encoding.forward(x)[:, data.held] - held))) / size

    descent, step = _begin(encoding, data, _PATCHES if isinstance(prior, NonLocal) else prior)
    best = find_strength(descent, step, error, data.first_sigma)
    if isinstance(prior, NonLocal):
        groups = Descent(_for_each_set(prior, encoding), best.x)
        x = groups.run(step, best.sigma, _NONLOCAL_STEPS // 4)
        best = Strength(best.sigma, x, error(x))
    return best, descent


def _doubt(encoding: Encoding, data: Measured, error: float) -> str | None:
    if len(data.samples) == 1 and encoding.sampling.ghost() > _CLEAR_GHOST:
        return (
            "The sampling is so regular that the picture and a shifted copy give the same samples, "
            "and one coil cannot tell them apart. Sample at random, or with several coils."
        )
    energies = encoding.sampling.weights * (np.abs(data.samples) ** 2).sum(axis=0)
    if error > _HOPELESS and energies[data.held].mean() > _NEGLIGIBLE * energies.mean():
        return (
            f"The held-out samples were hardly predicted (error {error:.2f}), so the picture may "
            "be wrong. They may be mostly noise, or too few; or check the trajectory and the maps."
        )
    return None


def _begin(encoding: Encoding, data: Measured, prior: Choice) -> tuple[Descent, Step]:
    step = encoding.step(data.samples, encoding.sampling.weights * ~data.held)
    start = step(np.zeros_like(encoding.maps[:, 0]))
    return Descent(_for_each_set(prior, encoding), start), step


def _for_each_set(prior: Choice, encoding: Encoding) -> Denoise:
    denoisers = [_denoiser(prior, encoding.sampling.shape) for _ in encoding.maps]

    def denoise(pictures: np.ndarray, sigma: float) -> np.ndarray:
        pairs = zip(denoisers, pictures, strict=True)
        return np.array([each(picture, sigma) for each, picture in pairs], np.complex64)

    return denoise


def _denoiser(prior: Choice, shape: tuple[int, int]) -> Denoise:
    """The prior's denoiser for one complex picture."""
    if isinstance(prior, str):
        basis = WaveletBasis(shape, _WAVELET)

        def shrink(picture: np.ndarray, tau: float) -> np.ndarray:
            c = basis.rmatvec(picture.ravel())
            return basis.matvec(c * (1 - tau / np.maximum(np.abs(c), tau))).reshape(shape)

        return shrink
    if hasattr(prior, "denoiser"):
        return prior.denoiser()

    def by_parts(picture: np.ndarray, sigma: float) -> np.ndarray:
        real, imaginary = (
            prior.denoise(part.astype(float), sigma) for part in (picture.real, picture.imag)
        )
        if np.shape(real) != shape:
            raise InputError(f"The prior {prior.name} must return a picture of shape {shape}.")
        return real + 1j * imaginary

    return by_parts


def _proved(found: Fit, encoding: Encoding, data: Measured) -> Fit:
    """The minimiser at the strength that was found, from the solver that proves it."""
    basis = WaveletBasis(encoding.sampling.shape, _WAVELET) if found.prior == "l1" else None
    A = EncodingOperator(encoding, basis)
    y, start = (A.roots * data.samples).ravel(), A.unknowns(found.pictures)
    with quiet():
        result = recover(
            A,
            y,
            found.strength,
            prior=found.prior,
            x0=start.reshape(A.signal_shape),
            shape=A.signal_shape,
            tol=_GAP,
        )
    return replace(
        found,
        pictures=A.pictures(result.x).astype(np.complex64),
        iterations=found.iterations + result.iterations,
        gap=result.gap,
        status=result.status,
        message=found.message if result.converged else result.message,
    )
