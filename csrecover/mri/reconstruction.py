"""One slice: virtual coils, their maps, the prior, and the measured samples put back."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from csrecover.mri.coils import VirtualCoils, root_sum_of_squares, virtual_coils
from csrecover.mri.encoding import Encoding
from csrecover.mri.espirit import espirit
from csrecover.mri.fitting import Choice, Measured, fit, rough_fit
from csrecover.mri.result import MRIResult
from csrecover.mri.sampling import Calibration, Grid, Sampling, cropped, transform
from csrecover.mri.scan import Slice

_BRIGHT = 99  # the percentile of the zero-filled picture that is scaled to 1
_AMPLE_CALIBRATION = 20
_RECALIBRATION = 24


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What is the same for every slice. ``grid`` and ``shape`` are those of `Scan`."""

    grid: tuple[int, int]
    shape: tuple[int, int]
    priors: tuple[Choice, ...]
    noise_scan: np.ndarray | None
    threads: int


def recover_slice(piece: Slice, maps: np.ndarray | None, settings: Settings) -> MRIResult:
    """Recover one slice, with the user's ``maps``, (sets, coils, *grid), or else its own."""
    if piece.trajectory is None and maps is None:
        piece = _without_oversampling(piece, settings.shape)
    sampling, samples = _sampled(piece, settings)
    unit = float(np.abs(samples).max(initial=0)) or 1.0  # single precision has a narrow range
    samples = (samples / unit).astype(np.complex64)
    zero_filled = root_sum_of_squares(sampling.zero_filled(samples))
    result = _described(sampling, len(samples), zero_filled)
    if not samples.any():
        result = replace(result, message="The slice is empty.")
    elif result.sampling != "full" or maps is not None:
        result = _recovered(result, sampling, samples, piece.reference, maps, settings)

    def finished(values: Any, factor: float = unit) -> Any:
        """Cut to shape, and in the units and the precision of the k-space."""
        factor = piece.kspace.real.dtype.type(factor)
        return None if values is None else cropped(values, settings.shape) * factor

    return replace(
        result,
        x=finished(result.x),
        zero_filled=finished(zero_filled),
        pictures=finished(result.pictures),
        maps=finished(result.maps, 1.0),
    )


def _mask(kspace: np.ndarray) -> np.ndarray:
    return np.asarray(kspace.any(axis=0))


def _without_oversampling(piece: Slice, shape: tuple[int, int]) -> Slice:
    """Cut the field of view down along a fully sampled axis, where that changes nothing else."""
    parts = [part for part in (piece.kspace, piece.reference) if part is not None]
    for axis, size in enumerate(shape):
        masks = [_mask(part) for part in parts]
        if size < masks[0].shape[axis] and all((m.all(axis) == m.any(axis)).all() for m in masks):
            kept = (size, masks[0].shape[1]) if axis == 0 else (masks[0].shape[0], size)
            hybrids = [transform(part, (axis + 1,), inverse=True) for part in parts]
            parts = [transform(cropped(hybrid, kept), (axis + 1,)) for hybrid in hybrids]
    return Slice(parts[0], reference=parts[1] if len(parts) > 1 else None)


def _sampled(piece: Slice, settings: Settings) -> tuple[Sampling, np.ndarray]:
    if piece.trajectory is None:
        mask = _mask(piece.kspace)
        return Grid(mask, settings.threads), piece.kspace[:, mask]
    from csrecover.mri.trajectory import Trajectory

    sampling = Trajectory(piece.trajectory, settings.grid, piece.weights, settings.threads)
    return sampling, piece.kspace


def _described(sampling: Sampling, coils: int, zero_filled: np.ndarray) -> MRIResult:
    """The result before anything is recovered."""
    mask = sampling.mask if isinstance(sampling, Grid) else None
    return MRIResult(
        x=zero_filled,
        zero_filled=zero_filled,
        mask=mask,
        trajectory=sampling.points if mask is None else None,
        sampling=sampling.kind,
        acceleration=math.prod(sampling.shape) / (len(sampling.points) or math.nan),
        coils=coils,
    )


def _recovered(
    plain: MRIResult,
    sampling: Sampling,
    samples: np.ndarray,
    reference: np.ndarray | None,
    given: np.ndarray | None,
    settings: Settings,
) -> MRIResult:
    coils = virtual_coils(sampling, samples, settings.noise_scan)
    mixed = coils.mix(samples)
    filled = root_sum_of_squares(sampling.zero_filled(mixed))
    scale = float(np.percentile(filled, _BRIGHT) or filled.max())
    calibration = None
    if given is None and len(samples) > 1:
        calibration = _calibration(sampling, mixed / scale, reference, coils)
    data = Measured(mixed / scale, sampling.held_out(calibration), coils.noise / scale)
    if given is not None:
        maps, lengths = _normalised(coils.mix(given, axis=1))
    elif calibration is None:
        maps = np.ones((1, 1, *sampling.shape), np.complex64)
    else:
        maps = _own_maps(sampling, data, calibration)
    encoding = Encoding(sampling, maps)
    found = fit(encoding, data, settings.priors)
    seen = coils.unmix(encoding.spread(found.pictures * scale))
    if math.isnan(found.gap):  # a proof is about the minimiser itself
        seen = sampling.completed(seen, samples)
    if given is None:
        # Back among the real coils the sets are neither of length 1 nor orthogonal.
        maps, lengths = _normalised(coils.unmix(maps, axis=1), together=False)
        x, pictures = root_sum_of_squares(seen), found.pictures * scale * lengths
    else:
        pictures = encoding.step(coils.mix(samples), sampling.weights)(found.pictures * scale)
        pictures = pictures if math.isnan(found.gap) else found.pictures * scale
        maps, pictures = given, _divided(pictures, lengths)
        x = root_sum_of_squares(pictures)
    return replace(
        plain,
        x=x,
        pictures=pictures,
        maps=maps,
        calibration=calibration.shape if calibration else None,
        sets=len(maps),
        **found.report(),
    )


def _calibration(
    sampling: Sampling, mixed: np.ndarray, reference: np.ndarray | None, coils: VirtualCoils
) -> Calibration:
    if reference is None:
        return sampling.calibration(mixed)
    mask = _mask(reference)
    samples = coils.mix(reference[:, mask] / np.abs(reference).max())
    # Its own scale says nothing of the noise, so it takes that of the scan.
    return Grid(mask).calibration(samples * (np.abs(mixed).max() / np.abs(samples).max()))


def _own_maps(sampling: Sampling, data: Measured, calibration: Calibration) -> np.ndarray:
    """ESPIRiT's maps. A small region gives rough ones, and a fit with those a larger region."""
    maps = espirit(calibration, sampling.shape, data.noise)
    sides = min(_RECALIBRATION, sampling.shape[0]), min(_RECALIBRATION, sampling.shape[1])
    if min(calibration.shape) >= min(_AMPLE_CALIBRATION, *sides):
        return maps
    encoding = Encoding(sampling, maps)
    pictures = rough_fit(encoding, data)
    misfit = (data.samples - encoding.forward(pictures)) * ~data.held
    seen = encoding.spread(pictures) + sampling.zero_filled(misfit)
    block = cropped(transform(seen, (1, 2)), sides)
    return espirit(
        Calibration(block, (-(sides[0] // 2), -(sides[1] // 2))), sampling.shape, data.noise
    )


def _normalised(maps: np.ndarray, *, together: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """Maps of length 1 at each pixel, or ``together`` of norm 1, and what they were divided by."""
    lengths = root_sum_of_squares(maps, axis=1)
    if together and len(maps) > 1:
        units = _divided(maps, lengths[:, None])
        overlaps = np.abs(np.einsum("achw,bchw->abhw", units.conj(), units))
        lengths = lengths * np.sqrt(overlaps.sum(axis=1).max(axis=0))  # Gershgorin's bound
    return _divided(maps, lengths[:, None]).astype(np.complex64), lengths


def _divided(values: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    return values / np.where(lengths > 0, lengths, np.inf)
