"""A table's time column: its dates in any usual spelling, and the sample rate that it shows."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date

import numpy as np

from csrecover.series import uneven_steps

_CLOCK = re.compile(
    r"(?:t|(?<!\d))(\d+):(\d\d)(?::(\d\d))?([.,]\d+)? *(?:([ap])\.?m\.?)?"
    r" *(?:z|utc|gmt)? *(?:([+-])(\d\d):?(\d\d)?)?"
)
_TOKEN = re.compile(r"\d+|[^\W\d_]+")
# How months start in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    "jan|jän|ene|gen", "feb|fév|fev", "mar(?!di|tes)|mär|mrz|mrt|maart", "apr|avr|abr",
    "may|mai|mag|mei", "jun|juin|giu", "jul|juil|lug", "aug|aoû|ago", "sep|set", "oct|okt|ott|out",
    "nov", "dec|déc|dez|dic",
)  # fmt: skip
_ORDERS = ("ymd", "dmy", "mdy")
_EPOCH = date(1970, 1, 1).toordinal()
_DAY = 86_400_000_000  # in microseconds
_SECONDS = {
    r"s|secs?|seconds?": 1.0,
    r"ms|msecs?|millis(econds?)?": 1e-3,
    r"[uµμ]s|[uµμ]secs?|micros(econds?)?": 1e-6,
    r"ns|nsecs?|nanos(econds?)?": 1e-9,
    r"mins?|minutes?": 60.0,
    r"h|hrs?|hours?": 3600.0,
    r"days?": 86400.0,
}


def parse_times(cells: Sequence[str]) -> list[np.ndarray]:
    """Each way to read ``cells`` as dates, or as times of day in seconds. The evenest is first.

    Examples
    --------
    >>> parse_times(["31.01.2024", "01.02.2024"])[0].astype("datetime64[D]").astype(str).tolist()
    ['2024-01-31', '2024-02-01']
    """
    days, clocks = [], []
    for cell in map(str.lower, cells):
        clock = _CLOCK.search(cell) if ":" in cell else None
        days.append(f"{cell[: clock.start()]} {cell[clock.end() :]}".strip() if clock else cell)
        clocks.append(_microseconds(clock) if clock else 0)
        if not (clock or _TOKEN.search(cell)):
            return []
    if not any(days):
        return [np.unwrap(np.array(clocks) / 1e6, period=_DAY / 1e6)]  # midnight may pass
    readings: dict[bytes, np.ndarray] = {}
    for order in _ORDERS:
        with suppress(ValueError, OverflowError):
            known = {text: _day(text, order) for text in dict.fromkeys(days)}
            dates = np.array([known[text] for text in days]) * _DAY + np.array(clocks, np.int64)
            readings[dates.tobytes()] = dates.astype("datetime64[us]")
    return sorted(readings.values(), key=lambda dates: len(uneven_steps(dates)))


def _microseconds(clock: re.Match[str]) -> int:
    """A time of day, less its zone's offset."""
    hours, minutes, seconds, fraction, half, sign, zone_hours, zone_minutes = clock.groups()
    if fraction and not seconds:  # a stopwatch's 01:02.5
        hours, minutes, seconds = "0", hours, minutes
    hour = int(hours[:9]) % 12 + 12 * (half == "p") if half else int(hours[:9])
    zone = int(f"{sign}1") * (60 * int(zone_hours) + int(zone_minutes or 0)) if sign else 0
    whole = 60 * (60 * hour + int(minutes[:9]) - zone) + int(seconds or 0)
    return 1_000_000 * whole + int((fraction or ".")[1:7].ljust(6, "0"))


def _day(text: str, order: str) -> int:
    """The days since 1970 of a date whose parts are in ``order``. Raises `ValueError` if none."""
    if period := re.fullmatch(r"(\d{4})\W?([qw])(\d\d?)", text):
        year, count = int(period[1]), int(period[3])
        weekly = period[2] == "w"
        start = date.fromisocalendar(year, count, 1) if weekly else date(year, 3 * count - 2, 1)
        return start.toordinal() - _EPOCH
    if packed := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)?", text):
        text = " ".join(packed.groups(""))
    tokens = [token for token in _TOKEN.findall(text) if token.isdecimal() or _month(token)]
    if len(tokens) == 2:  # a month, or a day of no stated year, which is left unread
        order = order.replace("d", "") if max(map(len, tokens)) > 2 else ""
    parts = {"d": "1"} | dict(zip(order, tokens, strict=True))
    year = int(parts["y"])
    if len(parts["y"]) not in (2, 4):
        raise ValueError(text)
    if year < 100:
        year += 2000 if year < 69 else 1900  # as POSIX has it
    return date(year, _month(parts["m"]) or int(parts["m"]), int(parts["d"])).toordinal() - _EPOCH


def _month(word: str) -> int:
    return next((number for number, start in enumerate(_MONTHS, 1) if re.match(start, word)), 0)


def seconds_in_unit(label: str) -> float | None:
    """The length of the unit that a label such as ``time_ms`` or ``t [s]`` names."""
    words = _TOKEN.findall(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", label).lower())
    sizes = (size for word in words for unit, size in _SECONDS.items() if re.fullmatch(unit, word))
    return next(sizes, None)


def rate_of(seconds: np.ndarray) -> float:
    """Samples a second: the roundest rate that fits times which were written with few digits."""
    counts, seconds = np.arange(len(seconds)), seconds - seconds[0]
    step, start = np.polyfit(counts, seconds, 1)
    stray = np.abs(seconds - start - step * counts).max()
    if stray > 0.45 * abs(step):  # rows are missing, which is more than rounding does
        step, stray = np.median(np.diff(seconds)), 0.0
    if not step > 0:
        return 0.0
    rate, doubt = float(1 / step), 1e-9 + 2 * stray / (step * counts[-1])
    near = (round(rate / grain) * grain for grain in (11025, 1000, 100, 10, 1))
    return next((float(one) for one in near if abs(one - rate) <= doubt * rate), rate)
