"""Finding groups of similar patches, and filtering them.

Signals are flat and in single precision. A patch is the index of its first sample, and ``offsets``
lead from there to all of its samples, so one loop serves any number of axes.
"""

import numpy as np

from csrecover.kernels import kernel

MOST_CANDIDATES = 4096
NO_CANDIDATE = 2**31 - 1
_DISTANCE_BITS = 2**31 - MOST_CANDIDATES  # no sign, so that even NaN cannot trap the bisection


def _match_plainly(
    guide: np.ndarray,
    corners: np.ndarray,
    own: np.ndarray,
    window: np.ndarray,
    offsets: np.ndarray,
    labels: np.ndarray,
    members: int,
) -> np.ndarray:
    windows, rows = guide[corners[:, None] + window], np.arange(len(corners))
    distances = np.zeros((len(corners), len(labels)), np.float32)
    for offset in offsets:
        difference = windows[:, offset : offset + len(labels)] - windows[rows, own + offset, None]
        distances += difference * difference
    keys = distances.view(np.int32) & _DISTANCE_BITS | labels
    keys[rows, own] = -1
    return corners[:, None] + window[np.sort(np.argpartition(keys, members - 1)[:, :members])]


@kernel(_match_plainly)
def match(
    guide: np.ndarray,
    corners: np.ndarray,
    own: np.ndarray,
    window: np.ndarray,
    offsets: np.ndarray,
    labels: np.ndarray,
    members: int,
) -> np.ndarray:
    """For each search window, the patches nearest to the one at its place ``own``, that included.

    A window's samples are ``guide[corner + window]``, and ``own`` and ``offsets`` count within it.
    ``labels`` numbers the places where a patch may start, and is `NO_CANDIDATE` elsewhere.
    """
    groups = np.empty((len(corners), members), np.int64)
    samples = np.empty(len(window), np.float32)
    distances = np.empty(len(labels), np.float32)
    keys = distances.view(np.int32)
    for group in range(len(corners)):
        for i in range(len(window)):
            samples[i] = guide[np.uint64(corners[group] + window[i])]
        distances[:] = 0
        for offset in offsets:
            value, shifted = samples[own[group] + offset], samples[offset:]
            for i in range(len(labels)):
                difference = shifted[i] - value
                distances[i] += difference * difference
        # Positive floats sort as their bits do. With a label in the last bits no two are equal, so
        # bisection finds a limit that just enough lie under, and has no branch to mispredict.
        for i in range(len(labels)):
            keys[i] = keys[i] & np.int32(_DISTANCE_BITS) | labels[i]
        keys[own[group]] = -1
        low, high, under = -2, NO_CANDIDATE, np.int32(0)
        while under != members:
            limit, under = np.int32((low + high) // 2), np.int32(0)
            for i in range(len(labels)):
                under = np.int32(under + np.int32(keys[i] <= limit))
            low, high = (int(limit), high) if under < members else (low, int(limit))
        found = 0
        for i in range(len(labels)):
            if keys[i] <= limit:
                groups[group, found] = corners[group] + window[i]
                found += 1
    return groups


# The inverse is found in single precision, so the matrix's condition number must be bounded.
_LEAST_RIDGE = 2e-5


def _filter_plainly(
    noisy: np.ndarray,
    pilot: np.ndarray,
    groups: np.ndarray,
    offsets: np.ndarray,
    ridge: float,
    removed: np.ndarray,
    weights: np.ndarray,
) -> None:
    places = groups[:, :, None] + offsets

    def centred(parts: np.ndarray) -> np.ndarray:
        patches = parts[:, places]
        return patches - patches.mean(axis=2, keepdims=True)

    model = centred(pilot)
    gram = (model.mT @ model).sum(axis=0)
    ridges = np.maximum(ridge, _LEAST_RIDGE * np.linalg.trace(gram))[:, None, None]
    share = ridges * np.linalg.inv(gram + ridges * np.eye(len(offsets), dtype=np.float32))
    trust = 1 / (1 + np.maximum(len(offsets) - np.linalg.trace(share), 0))
    scale = trust[:, None, None] * ridge / ridges
    for total, noise in zip(removed, centred(noisy) @ share * scale, strict=True):
        total += np.bincount(places.ravel(), noise.ravel(), len(total))
    weights += np.bincount(groups.ravel(), trust.repeat(groups.shape[1]), len(weights))


@kernel(_filter_plainly)
def filter_groups(
    noisy: np.ndarray,
    pilot: np.ndarray,
    groups: np.ndarray,
    offsets: np.ndarray,
    ridge: float,
    removed: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Add each patch's noise, weighted, to ``removed``, and its weight to its first sample's.

    The first axis of ``noisy``, ``pilot`` and ``removed`` counts real and imaginary parts. With a
    group's centred patches as the rows of ``Y``, and the pilot's as those of ``X``, the noise is
    ``ridge Y (X'X + ridge I)^-1``. A group that keeps few directions has more weight.
    """
    parts, members, size = len(noisy), groups.shape[1], len(offsets)
    X = np.empty((parts * members, size), np.float32)
    Y, noise = np.empty_like(X), np.empty_like(X)
    G = np.empty((size, size), np.float32)
    mean_x, mean_y = np.empty(size, np.float32), np.empty(size, np.float32)
    row, column = np.empty(size, np.float32), np.empty(size, np.float32)
    for group in groups:
        for part in range(parts):
            mean_x[:], mean_y[:] = 0, 0
            for k in range(part * members, (part + 1) * members):
                first = group[k - part * members]
                for j in range(size):
                    place = np.uint64(first + offsets[j])
                    X[k, j], Y[k, j] = pilot[part, place], noisy[part, place]
                for j in range(size):
                    mean_x[j] += X[k, j]
                    mean_y[j] += Y[k, j]
            mean_x /= np.float32(members)
            mean_y /= np.float32(members)
            for k in range(part * members, (part + 1) * members):
                for j in range(size):
                    X[k, j] -= mean_x[j]
                    Y[k, j] -= mean_y[j]
        np.dot(X.T, X, G)
        added = np.float32(max(ridge, _LEAST_RIDGE * np.trace(G)))
        for j in range(size):
            G[j, j] += added
        for pivot in range(size):  # Gauss-Jordan in place: LAPACK is slower at this size
            reciprocal = np.float32(1) / G[pivot, pivot]
            for i in range(size):
                column[i], G[i, pivot] = G[i, pivot], 0
            G[pivot, pivot] = 1
            for j in range(size):
                row[j] = G[pivot, j] * reciprocal
            for i in range(size):
                factor = column[i]
                for j in range(size):
                    G[i, j] -= factor * row[j]
            for j in range(size):
                G[pivot, j] = row[j]
        trust = 1 / (1 + max(size - added * np.trace(G), 0))
        scale = np.float32(trust * ridge)
        np.dot(Y, G, noise)
        for k in range(members):
            weights[group[k]] += trust
            for part in range(parts):
                for j in range(size):
                    place = np.uint64(group[k] + offsets[j])
                    removed[part, place] += scale * noise[part * members + k, j]
