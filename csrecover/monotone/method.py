"""What a projection method is: a direction formula and its settings."""

import inspect
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from csrecover.checks import choice, count, number
from csrecover.errors import InputError, InputTypeError

# What dataclass writes into a class, and Python for its annotations.
_GENERATED = ("__init__", "__repr__", "__eq__", "__hash__", "__annotate_func__")


@dataclass(frozen=True)
class Step:
    """The update that has just been made, from which a method forms its next direction.

    The arrays are flat and read-only.

    Attributes
    ----------
    x, F : ndarray
        The new point, and the residual there.
    x_old, F_old : ndarray
        The previous point and residual.
    d : ndarray
        The previous direction.
    a : float
        The step length that the line search accepted along ``d``.
    iteration : int
        Updates completed, this one included.
    """

    x: np.ndarray
    F: np.ndarray
    x_old: np.ndarray
    F_old: np.ndarray
    d: np.ndarray
    a: float
    iteration: int = 1

    @property
    def s(self) -> np.ndarray:
        """The change of the point, ``x - x_old``."""
        return self.x - self.x_old

    @property
    def g(self) -> np.ndarray:
        """The change of the residual, ``F - F_old``."""
        return self.F - self.F_old


@dataclass(frozen=True, kw_only=True)
class Method:
    """Base of the projection methods. Subclass it and write `direction`.

    Numbers and strings in the body of a subclass become settings, which can be changed by keyword,
    in a string such as ``"mscg(rho=0.5)"``, or on the command line. The class attribute
    ``recovery_settings`` holds those that differ when the method is given to `recover`.

    Parameters
    ----------
    rho, step : float
        The line search tries ``a = step * rho**m`` for m = 0, 1, ... at ``z = x + a d``.
    sigma : float
        The constant of the line search's test.
    test : {"A", "B"}
        A is ``-F(z).d >= sigma a |d|^2``. B has the further factor ``|w|`` on the right.
    nu : float
        The projection moves along ``w = F(z) + nu F(x)``.
    gamma : float
        Relaxation of the projection, between 0 and 2.
    stop_at_trial : {"never", "feasible", "always"}
        Whether an accepted ``z`` that meets the tolerance ends the solve: never, if it is in the
        set, or even if it is not.
    max_trials : int
        If above 0, the trial of this number is taken although it fails the test. Some published
        programs do that; it gives up the guarantee of convergence.
    inertia : float
        From 0 to below 1. Each update starts from ``x + inertia * (x - previous x)``, which costs
        one more evaluation. A subclass that defines ``inertia`` and reads it in its own code keeps
        the name for itself, and the iteration adds nothing.

    Examples
    --------
    >>> import csrecover as cs
    >>> class Damped(cs.Method):
    ...     rho = 0.6
    ...     weight = 0.1
    ...     def direction(self, step):
    ...         return -step.F + self.weight * step.d
    >>> cs.solve(lambda x: x**3 + x - 2, [0.0], method=Damped(weight=0.2)).x.round(4)
    array([1.])
    """

    name: ClassVar[str] = "method"
    recovery_settings: ClassVar[Mapping[str, Any]] = {}

    rho: float = 0.5
    sigma: float = 1e-4
    step: float = 1.0
    gamma: float = 1.0
    nu: float = 0.0
    test: str = "A"
    stop_at_trial: str = "never"
    max_trials: int = 0
    inertia: float = 0.0

    def direction(self, step: Step) -> np.ndarray:
        """Return the next direction. One that is not finite or not downhill becomes ``-F``."""
        raise NotImplementedError

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting, by name."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.init and f.name != "name"}

    def __init_subclass__(cls) -> None:
        # Otherwise a plain `rho = 0.6` would silently lose to the default in the base's __init__.
        own = dict(vars(cls))
        plain = {
            key: type(value)
            for key, value in own.items()
            if isinstance(value, Real | str) and key != "name" and not key.startswith("_")
        }
        cls.__annotations__ = plain | inspect.get_annotations(cls)
        owner = _inertia_owner(cls)
        if owner and "inertia" not in inspect.get_annotations(owner):  # a function, say
            cls.__annotations__ |= {"inertia": ClassVar[Any]}
        cls.name = own.get("name", cls.__name__)
        if "recovery_settings" not in own:
            inherited = cls.recovery_settings.items()
            cls.recovery_settings = {key: value for key, value in inherited if key not in own}
        dataclass(frozen=True, kw_only=True)(cls)
        # The decorator refuses a class that has these, and a subclass is free to use it again.
        del cls.__setattr__, cls.__delattr__

    def __post_init__(self) -> None:
        if type(self).direction is Method.direction:
            raise InputTypeError(f"{type(self).__name__} must define direction(self, step).")
        for field in fields(self):
            value = getattr(self, field.name)
            numeric = isinstance(field.default, Real)
            if numeric and not (isinstance(value, Real) and math.isfinite(value)):
                raise InputError(f"{field.name} must be a finite number, but got {value!r}.")
        for name, limit in (("rho", 1), ("gamma", 2)):
            if not 0 < (value := getattr(self, name)) < limit:
                raise InputError(f"{name} must be above 0 and below {limit}, but got {value:g}.")
        number("step", self.step)
        number("sigma", self.sigma, zero=True)
        number("nu", self.nu, zero=True)
        count("max_trials", self.max_trials, least=0)
        if not 0 <= (inertia := inertia_of(self)) < 1:
            raise InputError(f"inertia must be from 0 to below 1, but got {inertia:g}.")
        choice("test", self.test, ("A", "B"))
        choice("stop_at_trial", self.stop_at_trial, ("never", "feasible", "always"))


def inertia_of(method: Method) -> float:
    """The inertia that the iteration applies: none where the name is the subclass's own."""
    return 0.0 if has_own_inertia(type(method)) else method.inertia


def has_own_inertia(kind: type[Method]) -> bool:
    """Whether ``kind`` defines ``inertia`` for a use of its own, as any subclass is free to."""
    if _inertia_owner(kind) is None:
        return False
    if not isinstance(getattr(kind, "inertia", None), Real):
        return True
    bases = [base for base in kind.__mro__ if base not in (Method, object)]
    members = [m for base in bases for name, m in vars(base).items() if name not in _GENERATED]
    functions = [getattr(m, "fget", getattr(m, "func", getattr(m, "__func__", m))) for m in members]
    return _names_inertia(functions, set())


def _inertia_owner(kind: type) -> type | None:
    for base in kind.__mro__[: kind.__mro__.index(Method)]:
        if "inertia" in vars(base) or "inertia" in inspect.get_annotations(base):
            return base
    return None


def _names_inertia(functions: list[Any], seen: set[Any]) -> bool:
    """Whether the functions, or those of their own module that they call, hold the name."""
    for function in map(inspect.unwrap, filter(inspect.isfunction, functions)):
        if function in seen or not inspect.isfunction(function):
            continue
        seen.add(function)
        codes, scope = [function.__code__], function.__globals__
        for code in codes:
            codes += filter(inspect.iscode, code.co_consts)
        if any("inertia" in (*code.co_names, *code.co_consts) for code in codes):
            return True
        called = [scope.get(name) for code in codes for name in code.co_names]
        if _names_inertia([f for f in called if getattr(f, "__globals__", None) is scope], seen):
            return True
    return False
