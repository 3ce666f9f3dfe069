"""The weights of the l1 problem, and the choice of bases. Signals here have noise of size 1."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from csrecover.errors import InputError
from csrecover.operators.wavelets import orthogonal_wavelet
from csrecover.priors.frames import Blocks, Frame, Lapped, Rule, Samples, Wavelets
from csrecover.priors.tiles import CroppedTile, Region, Tile, regions

# From coefficients c and weights w, to the minimiser of 0.5 |c - x|^2 + sum w_i |x_i|.
Solver = Callable[[np.ndarray, np.ndarray], np.ndarray]

_CUT = 2.8  # the first pass keeps coefficients above this many standard deviations
_FLOOR = 0.2  # the second pass has weights of at most 1 / _FLOOR
# Below this size, single precision rounds by a thousandth of the noise at most, and is faster.
_SINGLE = 1000
# By the number of axes: the longest side of a tile, and of a sample that bases are tried on.
_TILE = {1: 2**17, 2: 576, 3: 96}
_SAMPLE = {1: 12288, 2: 96, 3: 24}


def soft_threshold(coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The exact `Solver`."""
    size = np.abs(coefficients)
    size -= weights
    return np.copysign(np.maximum(size, 0, out=size), coefficients, out=size)


def first_pass(coefficients: np.ndarray) -> np.ndarray:
    """Shrink with the adaptive lasso's weights, which fall steeply as a coefficient grows."""
    weights = np.square(coefficients)
    np.divide(_CUT**2, np.maximum(weights, 1, out=weights), out=weights)
    weights *= weights
    weights *= _CUT
    return soft_threshold(coefficients, weights)


def shrink(frame: Frame, window: np.ndarray, solver: Solver = soft_threshold) -> np.ndarray:
    """Solve the l1 problem in ``frame``, with weights from a first estimate of the signal."""
    mean = window.mean()
    centred = window - mean
    if np.abs(centred).max() < _SINGLE:
        centred = centred.astype(np.float32)
    pilot = frame.apply(first_pass, [centred])
    # 1 / |p| is the weight of a Laplace prior as wide as the first estimate's coefficient p.
    found = frame.apply(lambda c, p: solver(c, 1 / (np.abs(p) + _FLOOR)), [centred, pilot])
    return np.add(mean, found, dtype=float)


@dataclass(frozen=True)
class Shrinkage:
    """The frames whose answers are averaged, and a factor on the noise level that they assume.

    A ``rule`` for the coefficients takes the place of the weighted l1 problem.
    """

    frames: tuple[Frame, ...]
    strength: float = 1.0
    rule: Rule | None = None

    def estimate(self, window: np.ndarray, solver: Solver = soft_threshold) -> np.ndarray:
        """Denoise one window."""
        if self.rule:
            level = np.median(window)
            return level + np.mean([f.apply(self.rule, [window - level]) for f in self.frames], 0)
        scaled = window / self.strength
        total = np.sum([shrink(frame, scaled, solver) for frame in self.frames], axis=0)
        return total * (self.strength / len(self.frames))

    def whole(self, signal: np.ndarray) -> np.ndarray:
        """Denoise a small signal of any shape, as one window."""
        tile = Tile(regions(signal.shape, max(signal.shape))[0], _margin(self.frames, signal.shape))
        return self.estimate(tile.window(signal))[tile.inner]

    def tiles(self, shape: tuple[int, ...]) -> list[Tile]:
        """Windows that cover a signal, with margins wide enough to hide the seams."""
        margin = _margin(self.frames, shape)
        return [Tile(region, margin) for region in regions(shape, _TILE[len(shape)])]


def candidates(basis: str, shape: tuple[int, ...]) -> list[Frame]:
    """The frames that the option ``basis`` allows for a signal of this shape."""
    series = len(shape) == 1
    levels = int(np.clip(max(shape).bit_length() - 4, 2, 9 if series else 5))
    names = ("haar", "db2", "sym4", "sym8")[: 5 - len(shape)]
    cosines: list[Frame] = [Blocks(8), Blocks(16), Blocks(32)]
    if series:
        cosines = [Blocks(16), Blocks(64), Lapped(128), Lapped(512), Lapped(2048)]
    elif len(shape) == 3:
        levels, cosines = min(levels, 3), cosines[:1]
    cosines = cosines[:1] + [frame for frame in cosines[1:] if frame.period <= max(shape)]
    key = basis.lower() if isinstance(basis, str) else ""
    if key == "auto":
        return [*(Wavelets(name, levels) for name in names), *cosines]
    if key == "dct":
        return cosines
    if match := re.fullmatch(r"(m?)dct([0-9]+)", key):
        sizes = [2**power for power in range(3, 14 if match[1] else 8)]
        if match[2] not in map(str, sizes) or (match[1] and not series):
            raise InputError(
                f"basis {basis!r} does not exist. Blocks are powers of two: dct8 to dct128, or, "
                "for a series or a sound, mdct8 to mdct8192."
            )
        return [(Lapped if match[1] else Blocks)(int(match[2]))]
    wavelet = orthogonal_wavelet(basis, "basis must be auto, dct, a block such as dct16, or")
    return [Wavelets(wavelet.name, levels)]


def choose_shrinkage(
    signal: np.ndarray, frames: Sequence[Frame], live: np.ndarray | None = None
) -> Shrinkage:
    """The one or two frames, and then the strength, with the least estimated error."""
    trial = Trial(signal, signal.ndim, live)

    def run(shrinkage: Shrinkage) -> np.ndarray:
        return trial.run(shrinkage.estimate, _margin(shrinkage.frames, signal.shape), Tile)

    outcomes = {frame: run(Shrinkage((frame,))) for frame in frames}
    risks = {
        pair: trial.risk((outcomes[pair[0]] + outcomes[pair[1]]) / 2)
        for pair in combinations_with_replacement(frames, 2)
    }
    pair = min(risks, key=risks.__getitem__)
    best, least = Shrinkage(tuple(dict.fromkeys(pair))), risks[pair]
    # Dense textures want less shrinkage, and very sparse signals more.
    for strengths in (0.85, 0.7, 0.5, 0.25), (1.2,):
        for strength in strengths:
            shrinkage = Shrinkage(best.frames, strength)
            if (risk := trial.risk(run(shrinkage))) >= least:
                break
            best, least = shrinkage, risk
        if best.strength != 1:
            break
    return best


def choose_learned(
    signal: np.ndarray, plain: Shrinkage, rule: Rule, free: bool, live: np.ndarray | None
) -> Shrinkage:
    """``rule`` in the frames of ``plain``, or if ``free`` on the samples, should that err less."""
    if free:
        trial, spikes = Trial(signal, signal.ndim, live), Shrinkage((Samples(),), rule=rule)
        if trial.risk(trial.run(spikes.estimate)) < trial.risk(trial.run(plain.whole)):
            return spikes
    return Shrinkage(plain.frames, rule=rule)


def samples(signal: np.ndarray, axes: int, live: np.ndarray | None = None) -> list[Region]:
    """Up to four small regions of the first ``axes``, from quiet to busy, that stand for all."""
    parts = regions(signal.shape[:axes], _SAMPLE.get(axes, 12))
    if live is not None:
        shares = [live[part].mean() for part in parts]
        parts = [part for part, share in zip(parts, shares, strict=True) if share > max(shares) / 2]
    if len(parts) <= 4:
        return parts
    parts.sort(key=lambda part: np.abs(np.diff(signal[part], axis=axes - 1)).sum())
    return [parts[len(parts) * eighth // 8] for eighth in (1, 3, 5, 7)]


def _margin(frames: Sequence[Frame], shape: tuple[int, ...]) -> int:
    period = max(frame.period for frame in frames)
    return max(2 * period, 64) if len(shape) == 1 else max(period, 16 if len(shape) == 2 else 8)


class Trial:
    """Stein's unbiased estimate of the error, on samples of the signal, with seeded probes.

    The method is that of Ramani, Blu and Unser, "Monte-Carlo SURE" (2008). Axes beyond the first
    ``axes`` are channels. Only the ``live`` samples, which are those with noise, are counted.
    """

    _STEP = 0.3  # a long step averages over the kinks of the shrinkage, and so varies less

    def __init__(self, signal: np.ndarray, axes: int, live: np.ndarray | None = None) -> None:
        self.signal, self.parts = signal, samples(signal, axes, live)
        rng = np.random.default_rng(0)
        self.signs: list[np.ndarray] = [
            2 * rng.integers(2, size=signal.shape, dtype=np.int8) - 1
            for _ in range(int(np.clip(8192 // signal.size, 1, 4)))
        ]
        if np.iscomplexobj(signal):
            self.signs = [s * np.where(rng.random(s.shape) < 0.5, 1, 1j) for s in self.signs]
        self.values, *self.probes = (self._gather(x) for x in (signal, *self.signs))
        self.counted = slice(None) if live is None else self._gather(live)

    def run(
        self,
        estimate: Callable[[np.ndarray], np.ndarray],
        margin: int = 8,
        kind: type[Tile] = CroppedTile,
    ) -> np.ndarray:
        """The estimate of the samples, and then the estimate with each probe added, as rows."""
        columns = []
        for part in self.parts:
            tile = kind(part, margin)
            window = tile.window(self.signal)
            windows = [window, *(window + self._STEP * tile.window(sign) for sign in self.signs)]
            columns.append([estimate(each)[tile.inner].ravel() for each in windows])
        return np.hstack(columns)

    def risk(self, outcome: np.ndarray) -> float:
        """The mean squared error that ``outcome`` from `run` can be expected to have."""
        divergence = np.mean(np.conj(self.probes) * (outcome[1:] - outcome[0]), axis=0).real
        risks = np.abs(outcome[0] - self.values) ** 2 + 2 * divergence / self._STEP - 1
        return float(risks[self.counted].mean())

    def _gather(self, x: np.ndarray) -> np.ndarray:
        return np.concatenate([x[part].ravel() for part in self.parts])
