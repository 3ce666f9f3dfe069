"""How tau falls to its value in stages, when a named method solves the l1 problem."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from csrecover.checks import choice, count, number
from csrecover.errors import InputError, InputTypeError

_FACTOR, _GAP, _MAX_ITER = 0.8, 0.25, 3000
_MOST_STAGES = 10_000


@dataclass(frozen=True)
class Stage:
    """The state of an early stage after an update, from which `Continuation.ends` decides.

    Attributes
    ----------
    tau : float
        The stage's penalty.
    gap : float
        The relative duality gap for that penalty.
    excess : float
        ``max |A'r| / tau - 1``, which is at most 0 at the stage's minimiser.
    changes : list of float
        The objective's relative change in each of the stage's updates so far.
    left : int
        The early stages still to come.
    """

    tau: float
    gap: float
    excess: float
    changes: list[float] = field(repr=False)
    left: int


@dataclass(frozen=True, kw_only=True)
class Continuation:
    """The early stages of a named method: larger values of tau, each solved roughly.

    The last stage has the tau that was asked for, and ends by ``stop`` and ``tol`` of `recover`.
    For a rule of your own, subclass this and replace `taus` or `ends`.

    Parameters
    ----------
    first : float
        The first tau, as a share of ``tau_max``.
    factor : float, optional
        Each tau is this share of the one before; 0.8 by default.
    stages : int, optional
        In place of ``factor``: so many stages, the last included, evenly spaced in the logarithm.
    gap : float, optional
        An early stage ends when its own duality gap is at most this, and ``max |A'r|`` is above
        its tau by at most this share; 0.25 by default. The stage before the last must reach half of
        it, because the papers' rule can end the last one at any moment.
    tol : float, optional
        In place of ``gap``: an early stage ends when the objective's relative change is below this.
    repeats : int
        With ``tol``: in so many updates in a row.
    max_iter : int, optional
        The most updates of all early stages together, after which the last stage begins. It is
        3000 by default with ``gap``, which an ill-conditioned problem may be slow to reach.
    start : {"zero", "adjoint"}
        Begin at ``x = 0``, the minimiser at ``tau_max``, or at the papers' ``A'y / |A|^2``.
    keep_direction : bool
        Carry the method's direction into the next stage, instead of starting again with ``-F``.

    Examples
    --------
    >>> Continuation(factor=0.5, tol=1e-3).taus(tau=1, tau_max=10)
    [5.0, 2.5, 1.25]
    """

    first: float = 0.5
    factor: float | None = None
    stages: int | None = None
    gap: float | None = None
    tol: float | None = None
    repeats: int = 1
    max_iter: int | None = None
    start: str = "zero"
    keep_direction: bool = False

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting that applies, by name, with the defaults filled in."""
        usual: dict[str, Any] = {} if self.stages else {"factor": _FACTOR}
        usual |= {} if self.tol else {"gap": _GAP, "max_iter": _MAX_ITER}
        values = {f.name: getattr(self, f.name) for f in fields(self)}
        filled = {name: usual.get(name) if v is None else v for name, v in values.items()}
        return {name: value for name, value in filled.items() if value is not None}

    def taus(self, tau: float, tau_max: float) -> Sequence[float]:
        """The falling penalties of the early stages, all above ``tau``."""
        top = self.first * tau_max
        if top <= tau:
            return []
        if self.stages is not None:
            return np.geomspace(top, tau, self.stages)[:-1].tolist()
        factor = self.factor or _FACTOR
        stages = math.ceil((math.log(tau) - math.log(top)) / math.log(factor) - 1e-9)
        if stages > _MOST_STAGES:
            raise InputError(f"factor {factor!r} makes {stages:,} stages. Give a smaller one.")
        return [top * factor**stage for stage in range(stages)]

    def ends(self, stage: Stage) -> bool:
        """Whether to leave an early stage. It is asked after each update."""
        if self.tol is not None:
            recent = stage.changes[-self.repeats :]
            return len(recent) == self.repeats and max(recent) < self.tol
        return max(stage.gap, stage.excess) <= (self.gap or _GAP) * (1 if stage.left else 0.5)

    def __post_init__(self) -> None:
        for one, other, role in (("factor", "stages", "spaces"), ("gap", "tol", "ends")):
            if getattr(self, one) is not None and getattr(self, other) is not None:
                raise InputError(
                    f"Give {one} or {other}, not both: each of them {role} the stages."
                )
        if number("first", self.first) > 1:
            raise InputError(f"first is a share of tau_max, at most 1, but got {self.first:g}.")
        for name in ("factor", "gap", "tol"):
            if (value := getattr(self, name)) is not None and number(name, value) >= 1:
                raise InputError(f"{name} must be above 0 and below 1, but got {value:g}.")
        if self.stages is not None and count("stages", self.stages) > _MOST_STAGES:
            raise InputError(f"stages must be at most {_MOST_STAGES:,}, but got {self.stages:,}.")
        if self.max_iter is not None:
            count("max_iter", self.max_iter)
        if count("repeats", self.repeats) > 1 and self.tol is None:
            raise InputError(
                "repeats counts updates that change the objective by under tol. Give tol."
            )
        choice("start", self.start, ("zero", "adjoint"))
        if self.keep_direction not in (True, False):
            raise InputError(f"keep_direction is True or False, but got {self.keep_direction!r}.")


def five_stages(tol: float = 1e-5) -> Continuation:
    """The rule of the first release, under which the batches begun then go on."""
    return Continuation(first=0.8, stages=5, tol=tol, repeats=3, start="adjoint")


def as_continuation(value: Any) -> Continuation:
    """The rule that ``continuation=`` asks for. With none, a method starts as in the papers."""
    if isinstance(value, Continuation):
        return value
    if value is None or isinstance(value, bool | np.bool_):
        return Continuation() if value is None or value else Continuation(stages=1, start="adjoint")
    raise InputTypeError(
        f"continuation must be True, False or an instance of Continuation, but got {value!r}."
    )
