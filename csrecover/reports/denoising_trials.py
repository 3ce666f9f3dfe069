"""A denoising experiment with its folder: saved as it goes, and written out at the end."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Literal

from csrecover.checks import count, number
from csrecover.errors import InputError
from csrecover.experiments.batch import listed
from csrecover.experiments.denoising import DenoisingPlan, DenoisingTrials, clean_signals
from csrecover.experiments.methods import Methods, label_methods
from csrecover.files.names import PathLike
from csrecover.parallel import check_workers
from csrecover.priors.shrinkage import candidates
from csrecover.recovery.denoising.inputs import find_layout
from csrecover.reports.journal import Journal
from csrecover.reports.result_tables import save_table

_OUTPUTS = ("trials.*", "summary.*", "denoising.p[nd][gf]")


def run_denoising(
    signals: Any,
    *,
    noise: float | Sequence[float] = (0.02, 0.05, 0.1),
    methods: Methods = "auto",
    trials: int = 5,
    missing: float = 0.0,
    seed: int = 0,
    peak: float | None = None,
    basis: str = "auto",
    channel_axis: int | Literal["auto"] | None = "auto",
    max_iter: int | None = None,
    out: PathLike | None = None,
    jobs: int = 1,
    scheduler: Any = None,
    progress: Callable[[int, int], None] | None = None,
) -> DenoisingTrials:
    """Add Gaussian noise to clean signals, and `denoise` them with each method, many times.

    Every method sees the same noisy signals, and none is told the noise level.

    Parameters
    ----------
    signals : array, str, list of these, or dict of them by label
        The clean series or pictures. The names "blocks", "bumps", "heavisine", "doppler" and
        "camera" stand for PyWavelets' examples, scaled to [0, 1].
    noise : float or list of float
        Standard deviations, in the signals' units.
    methods : method, list of methods, or dict of them by label
        Anything that `denoise` takes as ``method``.
    trials : int
        The number of noise samples for each signal and level.
    missing : float
        The chance that a sample is lost, and must be filled in.
    seed : int
        The seed of the noise and the gaps.
    peak : float, optional
        The full scale for the PSNR; by default each signal's range.
    basis, channel_axis, max_iter
        As for `denoise`.
    out : path, optional
        A folder in which each trial is saved as it ends, and then the tables and the figure. The
        same call goes on from what the folder holds; other settings are refused.
    jobs, scheduler, progress
        As for `run_trials`.

    Returns
    -------
    DenoisingTrials
        With ``table`` and ``summary``. `csrecover.plots.denoising.plot_denoising` draws it.

    Examples
    --------
    >>> batch = run_denoising("doppler", noise=[0.05, 0.1], trials=2)
    >>> [row["psnr"] > row["psnr_noisy"] + 6 for row in batch.summary]
    [True, True]
    """
    if number("missing", missing, zero=True) >= 1:
        raise InputError(f"missing is the share of samples lost, below 1, but got {missing:g}.")
    plan = DenoisingPlan(
        signals=clean_signals(signals),
        levels=tuple(dict.fromkeys(number("noise", v, zero=True) for v in listed("noise", noise))),
        methods=label_methods(methods, recovery=True),
        trials=count("trials", trials),
        seed=count("seed", seed, least=0),
        missing=float(missing),
        peak=None if peak is None else number("peak", peak),
        options={
            "basis": basis,
            "channel_axis": channel_axis,
            "max_iter": None if max_iter is None else count("max_iter", max_iter),
        },
    )
    # A slip must show before the folder is tied to these settings.
    check_workers(jobs, scheduler)
    for clean in plan.signals.values():
        candidates(basis, find_layout(clean, channel_axis).channel_shape)
    journal = None if out is None else Journal(out, "denoising", plan.settings, _OUTPUTS)
    batch = plan.run(journal, jobs, scheduler, progress)
    if journal is not None:
        _save(batch, journal.folder)
    return batch


def _save(batch: DenoisingTrials, folder: Path) -> None:
    from csrecover.plots.denoising import plot_denoising
    from csrecover.reports.figures import save_figures

    save_table(batch.table, folder / "trials", settings=batch.settings)
    save_table(batch.summary, folder / "summary", shown=batch.overview, settings=batch.settings)
    save_figures({"denoising": plot_denoising(batch)}, folder)
