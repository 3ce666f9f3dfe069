"""The methods of a comparison: their labels, and a record of what exactly each one is."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from csrecover.errors import InputError
from csrecover.experiments.fingerprint import fingerprint
from csrecover.monotone import PAPER_METHODS, Method, MethodSpec, get_method
from csrecover.monotone.method import has_own_inertia
from csrecover.monotone.registry import read_value

Methods = MethodSpec | Iterable[MethodSpec] | Mapping[str, MethodSpec]
DEFAULT_METHODS: tuple[str, ...] = ("auto", *PAPER_METHODS)


def label_methods(
    specs: Methods, *, recovery: bool = False, others: Collection[str] = ("auto",)
) -> dict[str, Method | str]:
    """Each of one or more methods under a label of its own. Names in ``others`` stay strings.

    A mapping gives its own labels. Otherwise the label is the method's name, followed by any
    settings that differ from those it would have by default.

    Examples
    --------
    >>> list(label_methods(["auto", "mscg", "mscg(rho=0.5)", "mscg"]))
    ['auto', 'mscg', 'mscg(rho=0.5)']
    """

    def resolve(spec: Any) -> Method | str:
        if isinstance(spec, str) and spec.strip().lower() in others:
            return spec.strip().lower()
        return get_method(spec, recovery=recovery)

    methods: dict[str, Method | str] = {}
    if isinstance(specs, Mapping):
        methods = {str(label): resolve(spec) for label, spec in specs.items()}
    else:
        listed = [specs] if isinstance(specs, str) or not isinstance(specs, Iterable) else specs
        for method in map(resolve, listed):
            label = first = _label(method, recovery)
            copy = 1
            while methods.get(label, method) != method:
                copy += 1
                label = f"{first} #{copy}"
            methods[label] = method
    if not methods:
        raise InputError("methods is empty. Name at least one, such as 'auto'.")
    return methods


def resolve_methods(
    specs: Sequence[str],
    assignments: Sequence[str] = (),
    *,
    recovery: bool = False,
    others: Sequence[str] = ("auto",),
) -> dict[str, Method | str]:
    """The methods that ``--method`` and ``--set`` ask for, by label.

    Names in ``others``, for which the caller has a solver of its own, stay strings.
    """
    methods = label_methods(specs, recovery=recovery, others=others)
    for assignment in assignments:
        target, equals, value = (part.strip() for part in assignment.rpartition("="))
        owner, _, name = target.rpartition(".")
        if not (equals and name and value):
            raise InputError(f"--set takes [METHOD.]NAME=VALUE, but got {assignment!r}.")
        known = {
            label: method.settings
            for label, method in methods.items()
            if not isinstance(method, str)
            and owner.lower() in ("", label.lower(), method.name.lower())
        }
        if not known:
            raise InputError(
                f"--set {assignment} applies to none of the chosen methods "
                f"({', '.join(methods)}). Add one with --method; auto has no settings."
            )
        having = [label for label in known if name in known[label]]
        if not having:
            names = sorted({setting for settings in known.values() for setting in settings})
            raise InputError(
                f"--set {assignment}: no such setting. Choose from {', '.join(names)}."
            )
        for label in having:
            methods[label] = get_method(methods[label], settings={name: read_value(value)})
    changed = label_methods(methods.values(), recovery=recovery, others=others)
    if len(changed) < len(methods):
        raise InputError(
            f"--set makes two of {', '.join(methods)} the same method. "
            "Write each one's settings in its name, as in 'mscg(rho=0.5)'."
        )
    return changed


def resolve_method(options: Mapping[str, Any]) -> Method | str:
    """The one method for recovery that a command's ``--method`` and ``--set`` describe."""
    specs, assignments = [options.get("method", "auto")], options.get("assignments", ())
    return next(iter(resolve_methods(specs, assignments, recovery=True).values()))


def _label(method: Method | str, recovery: bool) -> str:
    if isinstance(method, str):
        return method
    try:
        usual = get_method(type(method), recovery=recovery).settings
    except TypeError:  # a setting without a default
        usual = {}
    changed = [
        f"{name}={value}"
        for name, value in method.settings.items()
        if name not in usual or repr(usual[name]) != repr(value)
    ]
    return f"{method.name}({', '.join(changed)})" if changed else method.name


def describe_methods(methods: Mapping[str, Method | str]) -> dict[str, Any]:
    """Labelled methods as JSON data that changes whenever a setting or a user's formula does."""
    return {label: _describe(method) for label, method in methods.items()}


def _describe(method: Method | str) -> dict[str, Any]:
    if isinstance(method, str):
        return {"name": method}
    settings = as_data(method.settings, type(method))
    if not (has_own_inertia(type(method)) or method.inertia):
        settings.pop("inertia", None)  # batches from before this setting do not have it
    return {"name": method.name} | settings


def as_data(settings: Mapping[str, Any], kind: type) -> dict[str, Any]:
    """The settings of an instance of ``kind`` as JSON data, with a digest of any user's code."""
    data = {
        name: value if isinstance(value, int | float | str | None) else _text(value)
        for name, value in settings.items()
    }
    return data | {"code": code} if (code := fingerprint(kind)) else data


def _text(value: Any) -> str:
    return repr(value).replace(", inertia=0.0", "")  # of a method that is another's setting
