"""What a table's columns show about a series: uneven times, and codes that are no signal."""

import re

import numpy as np

from csrecover.errors import assume

_UNEVEN = 0.25  # a step that differs from the usual one by this share is not mere rounding
_CODE_NAME = re.compile(
    r"(?<![a-z])(status|state|code|flags?|mode|id|quality|qc|error|err|fault|alarm|valid|label|"
    r"class|category|type)(?![a-z])"
)
_MOST_CODES = 12
_FEW_CODES = 5
_REPEATS = 4  # how often a code recurs, on average
_SECONDS = {"day": 86400, "hour": 3600, "minute": 60, "second": 1}


def holds_codes(values: np.ndarray, name: str = "") -> bool:
    """Whether a column looks like flags or status codes, between which no value means anything.

    Codes are whole numbers. Their name says what they are, or a few of them recur: a handful, or
    up to a dozen that lie far apart. Counts and a converter's levels are many and adjacent.

    Examples
    --------
    >>> holds_codes(np.array([200, 200, 404, 200, 500] * 4)), holds_codes(np.arange(20) % 9)
    (True, False)
    """
    known = values[np.isfinite(values)]
    if np.iscomplexobj(known) or not known.size or (known != np.rint(known)).any():
        return False
    if _CODE_NAME.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()):
        return True
    levels = np.unique(known).astype(float)
    if len(levels) == 1 or known.size < _REPEATS * len(levels):
        return False
    steps = np.diff(levels)
    scattered = steps.sum() > 3 * len(levels) * steps.min()
    return bool(len(levels) <= (_MOST_CODES if scattered else _FEW_CODES))


def uneven_steps(times: np.ndarray) -> np.ndarray:
    """The places in ``times``, numbers or dates, after which the step is not the usual one."""
    steps = np.diff(times).astype(float)
    usual = np.median(steps) if len(steps) else 0.0
    return np.flatnonzero(np.abs(steps - usual) > _UNEVEN * abs(usual))


def warn_if_uneven(times: np.ndarray, where: str) -> None:
    """Say so if ``times`` show that samples are missing, repeated, out of order or uneven."""
    if not len(odd := uneven_steps(times)):
        return
    steps = np.diff(times)
    step, usual = steps[odd[0]], np.sort(steps)[(len(steps) - 1) // 2]
    if step == usual:  # the median lies between two sizes of step
        usual = np.sort(steps)[len(steps) // 2]
    remedy = "Give each missing sample a row with an empty cell."
    if not step:
        remedy = "Keep one row for each time, or write the times with more digits."
    elif steps.astype(float).min() < 0 < steps.astype(float).max():
        remedy = "Sort the rows by time."
    assume(
        f"{where} was taken as evenly spaced, but its step after {_spelt(times[odd[0]])} is "
        f"{_spelt(step)}, not {_spelt(usual)}. {remedy}"
    )


def _spelt(value: np.ndarray) -> str:
    """A number, a date or a span of time, for a message."""
    if value.dtype.kind == "M":
        return str(np.datetime_as_string(value, "auto")).replace("T", " ")
    if value.dtype.kind != "m":
        return f"{value:.12g}"
    counts = {word: value / np.timedelta64(size, "s") for word, size in _SECONDS.items()}
    word = next((word for word, count in counts.items() if count and count % 1 == 0), "second")
    return f"{counts[word]:g} {word}{'s' * bool(counts[word] != 1)}"
