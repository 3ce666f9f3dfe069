"""Batches of denoising trials: clean signals, given seeded noise, restored by each method."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pywt
from numpy.typing import ArrayLike

from csrecover.checks import as_numbers, choice, require_finite
from csrecover.errors import ConvergenceWarning, InputError, quiet, warn
from csrecover.experiments import metrics
from csrecover.experiments.batch import Store, run_batch, summarise, with_spread
from csrecover.experiments.methods import describe_methods
from csrecover.experiments.problems import white_noise
from csrecover.experiments.tables import Column, Shown, Table
from csrecover.monotone import Method
from csrecover.recovery.denoising import denoise

QUALITY = (
    Column("mse", "MSE", ".2e"),
    Column("rel_err", "RelErr", ".2%"),
    Column("psnr", "PSNR (dB)", ".2f"),
)
_SETTING = (Column("signal"), Column("noise", "noise", "g"), Column("method"))
_MEASURES = (
    Column("psnr_noisy", "noisy PSNR (dB)", ".2f"),
    *QUALITY,
    Column("iterations", "iterations", "d"),
    Column("seconds", "seconds", ".3f"),
)
_DETAILS = (Column("noise_found", "", ".3g"), Column("bases"), Column("gap", "", ".1e"))
_EXAMPLES = ("blocks", "bumps", "heavisine", "doppler", "camera")
_EXAMPLE_LENGTH = 2048


def quality(x: ArrayLike, clean: ArrayLike, peak: float | None = None) -> dict[str, float]:
    """The ``mse``, ``rel_err`` and ``psnr`` of ``x``, over the samples that both signals have.

    Examples
    --------
    >>> quality([3, 5, np.nan], [3, 4, 9], peak=1)["rel_err"]
    0.2
    """
    x, clean = as_numbers("x", x), as_numbers("clean", clean)
    if x.shape == clean.shape and not (known := np.isfinite(x) & np.isfinite(clean)).all():
        if not known.any():
            raise InputError("The signal and the clean one have no known sample in common.")
        x, clean = x[known], clean[known]
    return {
        "mse": metrics.mse(x, clean),
        "rel_err": metrics.rel_err(x, clean),
        "psnr": metrics.psnr(x, clean, peak),
    }


@dataclass(frozen=True, repr=False)
class DenoisingTrials(Shown):
    """What `run_denoising` found. Printing it shows each mean with its spread.

    Attributes
    ----------
    table : Table
        A row for each signal, noise level, trial and method. Trials count from 1.
    settings : dict
        Everything that the rows depend on.
    """

    table: Table
    settings: dict[str, Any]

    @property
    def converged(self) -> bool:
        """Whether every solve met its stopping rule."""
        return set(self.table.values("status")) == {"converged"}

    @cached_property
    def summary(self) -> Table:
        """A row for each signal, noise level and method: means, and spreads under "_std" keys."""
        return summarise(self.table, [c.key for c in _SETTING], [c.key for c in _MEASURES])

    @property
    def overview(self) -> Table:
        """The summary for a reader, with "mean ± spread" in one cell."""
        columns = [c for c in with_spread(self.summary).columns if c.key != "trials"]
        title = f"Mean ± standard deviation of {self.settings['trials']} trials"
        return Table(columns, self.summary.rows, title)


def clean_signals(signals: Any) -> dict[str, np.ndarray]:
    """One signal, a list or a mapping of them, as checked arrays by label."""
    if not isinstance(signals, Mapping):
        several = isinstance(signals, list | tuple) and all(
            isinstance(signal, str | np.ndarray) for signal in signals
        )
        listed = signals if several else [signals]
        signals = {
            signal if isinstance(signal, str) else f"signal {place}": signal
            for place, signal in enumerate(listed, 1)
        }
    if not signals:
        raise InputError("signals is empty. Give an array, or a name such as 'doppler'.")
    return {str(label): _clean(str(label), signal) for label, signal in signals.items()}


def _clean(label: str, signal: Any) -> np.ndarray:
    if not isinstance(signal, str):
        return require_finite(label, as_numbers(label, signal))
    if choice("A signal's name", signal.lower(), _EXAMPLES) == "camera":
        return pywt.data.camera() / 255
    series = pywt.data.demo_signal(signal, _EXAMPLE_LENGTH)
    return (series - series.min()) / np.ptp(series)


@dataclass(frozen=True)
class DenoisingPlan:
    """A checked batch. It is all that a worker needs, since noise is drawn from the seed."""

    signals: dict[str, np.ndarray]
    levels: tuple[float, ...]
    methods: dict[str, Method | str]
    trials: int
    seed: int
    missing: float
    peak: float | None
    options: dict[str, Any]

    @property
    def settings(self) -> dict[str, Any]:
        """Everything that the saved rows depend on, as JSON data."""
        signals = {
            label: {"shape": list(x.shape), "sha256": hashlib.sha256(x.tobytes()).hexdigest()}
            for label, x in self.signals.items()
        }
        batch = {name: getattr(self, name) for name in ("trials", "seed", "missing", "peak")}
        methods = {"methods": describe_methods(self.methods)}
        return {"signals": signals, "noise": list(self.levels)} | batch | self.options | methods

    def run(
        self,
        store: Store | None,
        jobs: int,
        scheduler: Any,
        progress: Callable[[int, int], None] | None,
    ) -> DenoisingTrials:
        """Run the trials that ``store`` lacks."""
        tasks = list(product(self.signals, self.levels, range(1, self.trials + 1)))
        workers = {"jobs": jobs, "scheduler": scheduler}
        results = run_batch(_trial, tasks, shared=self, store=store, progress=progress, **workers)
        rows = [row for result in results for row in result]
        if failed := sum(row["status"] != "converged" for row in rows):
            warn(
                f"{failed} of {len(rows)} runs did not converge; see the table's status column. "
                "Raise max_iter.",
                ConvergenceWarning,
                stacklevel=3,
            )
        columns = [*_SETTING, Column("trial", "", "d"), *_MEASURES, *_DETAILS, Column("status")]
        return DenoisingTrials(Table(columns, rows), self.settings)


def _trial(plan: DenoisingPlan, task: tuple[str, float, int]) -> list[dict[str, Any]]:
    name, level, trial = task
    clean, rng = plan.signals[name], np.random.default_rng([plan.seed, trial])
    noisy = clean + level * white_noise(rng, clean)
    noisy[rng.random(clean.shape) < plan.missing] = np.nan
    place = {"signal": name, "noise": level, "trial": trial}
    before = {"psnr_noisy": quality(noisy, clean, plan.peak)["psnr"]}
    rows = []
    for label, method in plan.methods.items():
        with quiet():  # the batch gives one warning, at its end
            result = denoise(noisy, method=method, **plan.options)
        details = {
            "iterations": result.iterations,
            "seconds": result.seconds,
            "noise_found": float(np.mean(result.noise)),
            "bases": " ".join(result.bases),
            "gap": result.gap,
            "status": str(result.status),
        }
        scores = quality(result.x, clean, plan.peak)
        rows.append(place | {"method": label} | before | scores | details)
    return rows
