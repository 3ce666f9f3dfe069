"""Groups of similar patches, each filtered by the covariance that it has in a pilot estimate."""

from dataclasses import dataclass

import numpy as np

from csrecover.kernels import in_threads
from csrecover.kernels.groups import NO_CANDIDATE, filter_groups, match

_GROUPS_AT_ONCE = 128


@dataclass(frozen=True)
class Search:
    """Every ``step``-th patch of ``side`` gathers its nearest ``members`` within ``reach``."""

    side: int
    step: int
    reach: int
    members: int


@dataclass(frozen=True)
class Groups:
    """The flat index of each member's first sample, and the offsets from there to the others."""

    members: np.ndarray
    offsets: np.ndarray

    @classmethod
    def find(cls, guide: np.ndarray, search: Search, rng: np.random.Generator) -> "Groups":
        """Match patches in the planes ``guide``, from a grid of random origin that covers them."""
        space = np.array(guide.shape[2:])
        patch = np.minimum(search.side, (space + 1) // 2)
        lines = [
            np.unique(np.arange(-rng.integers(step), last + step, step).clip(0, last))
            for step, last in zip(np.minimum(search.step, patch), space - patch, strict=True)
        ]
        places = np.reshape(np.meshgrid(*lines, indexing="ij"), (len(space), -1))
        window = np.minimum(2 * search.reach + patch, space)
        corners = np.clip(places - search.reach, 0, (space - window)[:, None])
        own = np.ravel_multi_index(tuple(places - corners), window)
        starts = np.ravel_multi_index(tuple(corners), space)

        candidates = _box(window - patch + 1, window)
        labels = np.full(candidates[-1] + 1, NO_CANDIDATE, np.int32)
        labels[candidates] = np.arange(len(candidates))
        planes = guide.shape[0] * guide.shape[1]
        samples = _box([planes, *window], [planes, *space])
        offsets = _box([planes, *patch], [planes, *window])
        flat, members = guide.ravel(), min(search.members, len(candidates))

        def some(part: slice) -> np.ndarray:
            return match(flat, starts[part], own[part], samples, offsets, labels, members)

        found = list(in_threads(some, _parts(len(starts), _GROUPS_AT_ONCE)))
        return cls(np.concatenate(found), _box(patch, space))

    def filter(self, noisy: np.ndarray, pilot: np.ndarray, variance: float) -> np.ndarray:
        """The planes ``noisy``, less noise of this variance."""
        ridge = float(variance * self.members.shape[1])
        channels = [(_flat(a), _flat(b)) for a, b in zip(noisy, pilot, strict=True)]
        return noisy - np.reshape([self._noise(*pair, ridge) for pair in channels], noisy.shape)

    def _noise(self, noisy: np.ndarray, pilot: np.ndarray, ridge: float) -> np.ndarray:
        def some(part: slice) -> tuple[slice, np.ndarray, np.ndarray]:
            members = self.members[part]
            span = slice(members.min(), members.max() + self.offsets[-1] + 1)
            seen, model = (np.ascontiguousarray(whole[:, span]) for whole in (noisy, pilot))
            sums = np.zeros_like(seen), np.zeros_like(seen[0])
            filter_groups(seen, model, members - span.start, self.offsets, ridge, *sums)
            return span, *sums

        # Each part has its own sums, added in order, so the number of threads changes no digit.
        at_once = max(_GROUPS_AT_ONCE, int(self.offsets[-1]) // 32)
        removed, weights = np.zeros_like(noisy), np.zeros_like(noisy[0])
        for span, noise, weight in in_threads(some, _parts(len(self.members), at_once)):
            removed[:, span] += noise
            weights[span] += weight
        cover = np.zeros_like(weights)
        for offset in self.offsets:
            cover[offset:] += weights[: len(weights) - offset]
        return removed / cover


def _box(sides: np.ndarray | list[int], shape: np.ndarray | list[int]) -> np.ndarray:
    """The flat indices of a box at the origin of an array of this shape."""
    return np.ravel_multi_index(tuple(np.indices(tuple(sides))), tuple(shape)).ravel()


def _flat(parts: np.ndarray) -> np.ndarray:
    return parts.reshape(len(parts), -1)


def _parts(count: int, at_once: int) -> list[slice]:
    return [slice(first, first + at_once) for first in range(0, count, at_once)]
