"""The built-in methods, and turning what a user names into a `Method`."""

import ast
import sys
from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module, invalidate_caches
from pathlib import Path
from typing import Any

from csrecover.errors import InputError, InputTypeError
from csrecover.monotone.directions.attcg import ATTCG
from csrecover.monotone.directions.cgd import CGD
from csrecover.monotone.directions.dlp import DLP
from csrecover.monotone.directions.mpcgm import MPCGM
from csrecover.monotone.directions.mscg import MSCG
from csrecover.monotone.directions.pcg import PCG
from csrecover.monotone.directions.sgpm import SGPM
from csrecover.monotone.directions.ttcg import TTCG
from csrecover.monotone.method import Method

MethodSpec = str | Method | type[Method]

METHODS: dict[str, type[Method]] = {
    kind.name: kind for kind in (MSCG, DLP, TTCG, MPCGM, PCG, CGD, SGPM, ATTCG)
}
PAPER_METHODS = ("mscg", "dlp", "ttcg", "mpcgm")


def get_method(
    spec: MethodSpec, *, recovery: bool = False, settings: Mapping[str, Any] | None = None
) -> Method:
    """Return the projection method that ``spec`` names.

    Parameters
    ----------
    spec : str, Method subclass or Method
        A built-in name, or ``"my_module:MyMethod"``, where the module may be in the current
        folder. Settings may follow either, as in ``"mscg(rho=0.5, gamma=1.2)"``.
    recovery : bool
        Start from the method's settings for signal recovery. An instance keeps its own.
    settings : mapping, optional
        Settings to change. Those written in ``spec`` come out on top.

    Returns
    -------
    Method

    Examples
    --------
    >>> method = get_method("mscg(gamma=1.2)", recovery=True)
    >>> method.rho, method.gamma
    (0.8, 1.2)
    """
    changes = dict(settings or {})
    found: Any = spec
    if isinstance(spec, str):
        name, written = split_spec(spec)
        found, changes = _look_up(name), changes | written
    if isinstance(found, type) and issubclass(found, Method):
        changes = {**found.recovery_settings, **changes} if recovery else changes
        try:
            found = found()
        except TypeError as error:
            raise InputTypeError(f"Cannot make the method {found.name}: {error}") from None
    if not isinstance(found, Method):
        raise InputTypeError(
            f"method must be a name, or a subclass or instance of csrecover.Method, "
            f"but got {found!r}."
        )
    for key in changes.keys() - found.settings.keys():
        raise InputError(
            f"{found.name} has no setting {key!r}. Its settings are {', '.join(found.settings)}."
        )
    return replace(found, **changes) if changes else found


def split_spec(spec: str) -> tuple[str, dict[str, Any]]:
    """Split ``"mscg(rho=0.5)"`` into its name and its settings."""
    spec = spec.strip()
    if "(" not in spec or not spec.endswith(")"):
        return spec, {}
    name, _, listed = spec[:-1].rpartition("(")
    settings = {}
    for item in filter(str.strip, listed.split(",")):
        key, equals, text = (part.strip() for part in item.partition("="))
        if not (key and equals and text):
            raise InputError(f"Write settings as in 'mscg(rho=0.5, gamma=1.2)', not {spec!r}.")
        settings[key] = read_value(text)
    return name.strip(), settings


def read_value(text: str) -> Any:
    """A setting's value from its text: a Python literal, or a bare word as in ``test=B``."""
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return {"true": True, "false": False, "none": None}.get(text.lower(), text)


def _look_up(name: str) -> Any:
    if name.lower() in METHODS:
        return METHODS[name.lower()]
    if name == "auto":
        raise InputError(f"auto has no settings. The methods that do are {', '.join(METHODS)}.")
    if not name.rpartition(":")[0]:
        raise InputError(
            f"Unknown method {name!r}. Choose auto, {', '.join(METHODS)}, "
            "or give your own as my_module:MyMethod."
        )
    return load_object(name, "method")


def load_object(name: str, role: str) -> Any:
    """What ``my_module:name`` stands for. ``role`` says in an error what it is meant to be."""
    module, _, attribute = name.rpartition(":")
    folder, file = Path.cwd(), None
    if module.endswith(".py"):
        file = Path(module).parent.resolve() / Path(module).name
        folder, module = file.parent, file.stem
    # Last, so that it hides no library; and it stays, so that worker processes inherit it.
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    invalidate_caches()
    try:
        loaded = import_module(module)
    except Exception as error:
        raise InputError(
            f"Cannot import {module!r} for the {role} {name!r}: {type(error).__name__}: {error}. "
            "The module must be installed or in the current folder, and run without error."
        ) from error
    origin = getattr(loaded, "__file__", None) or module
    if file and Path(origin).resolve() != file.resolve():
        raise InputError(
            f"The module {module!r} is {origin}, not {file}. Check the path, or rename the file."
        )
    if not hasattr(loaded, attribute):
        raise InputError(f"{origin} defines no {attribute!r}.")
    return getattr(loaded, attribute)
