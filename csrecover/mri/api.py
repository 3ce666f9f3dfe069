"""The public entry to MRI."""

import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csrecover.errors import ConvergenceWarning, FitWarning, InputError, Interrupted, assume, warn
from csrecover.memory import require_memory
from csrecover.mri.arrays import array_scan
from csrecover.mri.axes import CoilAxis
from csrecover.mri.fitting import choices
from csrecover.mri.inputs import Source, picture_shape, prepare
from csrecover.mri.kspace import is_swapped
from csrecover.mri.points import as_points
from csrecover.mri.reconstruction import Settings, recover_slice
from csrecover.mri.result import MRIResult
from csrecover.mri.scan import Scan
from csrecover.parallel import check_workers, run_tasks
from csrecover.status import Status

_COPIES = 12  # of the coils' pictures, at the most, while a slice is recovered
_OF_EACH_SLICE = (
    *("acceleration", "calibration", "sets", "prior", "strength"),
    *("held_out_error", "gap", "iterations", "status"),
)


def recover_mri(
    kspace: ArrayLike | Scan,
    *,
    mask: ArrayLike | None = None,
    trajectory: ArrayLike | None = None,
    shape: int | tuple[int, int] | None = None,
    maps: ArrayLike | None = None,
    prior: Any = "nonlocal",
    weights: ArrayLike | None = None,
    noise_scan: ArrayLike | None = None,
    coil_axis: CoilAxis = "auto",
    volume: bool | None = None,
    origin: str | None = None,
    jobs: int = 1,
    progress: Callable[[int, int], object] | None = None,
) -> MRIResult:
    """Recover a picture from undersampled k-space. For research, and not for diagnosis.

    The coil maps and the strength of the prior come from the data, in whatever units they are.

    Parameters
    ----------
    kspace : array_like or Scan
        Complex, (coils, rows, columns), with the zero frequency in the middle, and zero or NaN
        where it was not sampled. One coil needs no axis, and slices have one before the coils'.
        With a trajectory, its samples stand for the rows and columns. `read_scan` gives a Scan.
    mask : array_like, optional
        True at the points to use: (rows, columns), an entry for each row or column, or a mask for
        each slice.
    trajectory : array_like, optional
        Each sample's frequency down the rows and along the columns, on a last or first axis or as
        a complex number. It is in cycles per field of view, or in cycles per pixel.
    shape : int or tuple of int, optional
        The picture's rows and columns. A Cartesian picture is cut down to them. A trajectory in
        cycles per pixel needs them.
    maps : array_like, optional
        Your own coil maps, (coils, rows, columns), perhaps after an axis of slices and one of sets.
    prior : str, callable or Prior
        "nonlocal", "patches", "tv", "l1" (in db4 wavelets), or "auto" for the one of those that
        predicts best. "tv" and "l1" have a duality gap. A function ``f(picture, sigma)`` gets the
        real and the imaginary part in turn, of a picture whose bright parts are 1.
    weights : array_like, optional
        The trajectory's density weights. By default they are computed.
    noise_scan : array_like, optional
        Samples of noise alone, (coils, samples). By default the edge of k-space serves.
    coil_axis : int, None or "auto"
        The axis of the coils, or None for one coil. By default it is told from the data.
    volume : bool, optional
        Whether k-space has three axes. Such a scan becomes slices across its fully sampled axis.
    origin : {"middle", "first"}, optional
        The pixel that is the picture's origin: the middle one for a scanner, and the first for
        ``fftshift(fft2(x))``.
    jobs : int
        Processes to share the slices among; -1 for one a core.
    progress : callable, optional
        Called with the number of slices that are done, and their total.

    Returns
    -------
    MRIResult

    Raises
    ------
    InputError, InputTypeError
        If an argument cannot be used, or several coils have neither maps nor a calibration region.
    Interrupted
        On Ctrl-C after the first of several slices. In its ``result`` the others are zero.

    Warns
    -----
    FitWarning
        If the held-out samples were not predicted, or one coil's sampling is regular.

    Examples
    --------
    >>> picture = np.zeros((48, 48))
    >>> picture[12:36, 16:30] = 1
    >>> kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(picture), norm="ortho"))
    >>> kspace += 1e-3 * np.random.default_rng(0).normal(size=(48, 48))
    >>> kept = np.random.default_rng(1).random((48, 48)) < 0.4
    >>> kept[20:28, 20:28] = True
    >>> result = recover_mri(kspace * kept)
    >>> [bool(abs(x - picture).max() < 0.1) for x in (result.zero_filled, result.x)]
    [False, True]
    """
    start, sides = time.perf_counter(), picture_shape(shape)
    priors, workers = choices(prior), check_workers(jobs)
    if weights is not None and trajectory is None:
        raise InputError("weights are the density weights of a trajectory. Give that too.")
    if not isinstance(kspace, Scan):
        points = None if trajectory is None else as_points(trajectory, sides)
        scan = array_scan(
            kspace, "kspace", trajectory=points, weights=weights, coil_axis=coil_axis, volume=volume
        )
    elif trajectory is not None or coil_axis != "auto" or volume is not None:
        raise InputError("For a Scan, give trajectory, coil_axis and volume to read_scan.")
    else:
        scan = kspace
    source = prepare(scan, sides, mask, maps, noise_scan, origin)
    require_memory(
        8 * _COPIES * scan.coils * math.prod(scan.grid),
        f"A slice of {scan.coils} coils and {scan.grid[0]} x {scan.grid[1]} pixels",
        "Use fewer jobs, or a smaller shape.",
        min(workers, scan.slices),
    )
    settings = Settings(
        grid=scan.grid,
        shape=source.scan.shape,
        priors=priors,
        noise_scan=source.scan.noise_scan,
        threads=-1 if min(workers, scan.slices) == 1 else 1,
    )
    result = _recover_slices(source, settings, jobs, progress)
    result = replace(result, seconds=time.perf_counter() - start, spacing=scan.spacing)
    if result.status is Status.INTERRUPTED:
        raise Interrupted(result)
    if not result.x.any():
        raise InputError("The k-space has no samples: all are zero, missing or masked out.")
    if not result.converged:
        warn(result.message, ConvergenceWarning)
    if result.doubt:
        warn(result.doubt, FitWarning)
    if origin is None and not scan.from_scanner and is_swapped(result.zero_filled):
        assume(
            "The picture's quarters look swapped. If the k-space is fftshift(fft2(x)), give "
            "--origin first (origin='first' in Python); if the picture is right, --origin middle."
        )
    return result


def _recover_slices(
    source: Source, settings: Settings, jobs: int, progress: Callable[[int, int], object] | None
) -> MRIResult:
    count = source.scan.slices
    x, parts = np.empty(0), dict[int, MRIResult]()
    shown: MRIResult | None = None
    # The middle slice comes first: it is the one that is drawn, and the likeliest to show a fault.
    order = sorted(range(count), key=lambda index: index != count // 2)
    try:
        for task, part in run_tasks(_recover_one, order, shared=(source, settings), jobs=jobs):
            x = x if parts else np.zeros((count, *part.x.shape), part.x.dtype)
            x[order[task]] = part.x
            shown = part if shown is None or task == 0 else shown
            parts[order[task]] = replace(part, x=x, zero_filled=x, mask=None, trajectory=None)
            if progress is not None:
                progress(len(parts), count)
    except KeyboardInterrupt:
        if not parts:
            raise
    assert shown is not None
    return _joined(replace(shown, x=x if source.scan.stacked else x[0]), parts, count)


def _recover_one(shared: tuple[Source, Settings], index: int) -> MRIResult:
    source, settings = shared
    try:
        result = recover_slice(*source.read(index), settings)
    except InputError as error:
        if source.scan.slices == 1:
            raise
        raise InputError(f"Slice {index}, counted from 0: {error}") from None
    return replace(result, pictures=None, maps=None) if source.scan.slices > 1 else result


def _joined(shown: MRIResult, parts: dict[int, MRIResult], count: int) -> MRIResult:
    """``shown``, with the figures of all slices."""
    done = [parts[index] for index in sorted(parts)]
    fitted = [part for part in done if part.sets] or done
    ending = next((part for part in done if not part.converged), fitted[0])
    if len(parts) < count:
        message = f"Interrupted after {len(parts)} of {count} slices. The others are zero."
        ending = replace(ending, status=Status.INTERRUPTED, message=message)
    regions = [part.calibration for part in done if part.calibration]
    return replace(
        shown,
        sampling=Counter(part.sampling for part in fitted).most_common(1)[0][0],
        prior=Counter(part.prior for part in fitted).most_common(1)[0][0],
        calibration=min(regions, key=lambda sides: sides[0] * sides[1], default=None),
        **{
            name: summary([getattr(part, name) for part in fitted]).item()
            for names, summary in (
                (("acceleration", "strength", "held_out_error"), np.mean),
                (("sets", "gap", "iterations"), np.max),
            )
            for name in names
        },
        status=ending.status,
        message=ending.message,
        slices=tuple(
            {name: getattr(parts[index], name) for name in _OF_EACH_SLICE}
            if index in parts
            else {"status": Status.INTERRUPTED}
            for index in range(count)
        ),
    )
