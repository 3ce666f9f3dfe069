"""The methods of a comparison: their labels, and a record of what exactly each one is."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from csrecover.errors import InputError
from csrecover.experiments.fingerprint import fingerprint
from csrecover.monotone import PAPER_METHODS, Method, MethodSpec, get_method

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
    settings = {
        name: value if isinstance(value, int | float | str | None) else repr(value)
        for name, value in method.settings.items()
    }
    if code := fingerprint(type(method)):
        settings["code"] = code
    return {"name": method.name} | settings
