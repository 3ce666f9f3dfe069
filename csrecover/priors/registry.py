"""The priors by name. Each is loaded when it is first asked for."""

from importlib import import_module
from typing import Any

from csrecover.errors import InputError, InputTypeError
from csrecover.monotone.registry import load_object
from csrecover.priors.base import Prior

PRIORS = {
    "l1": "lasso.L1",
    "sparse": "sparse.Sparse",
    "tv": "tv.TotalVariation",
    "patches": "patches.Patches",
    "nonlocal": "non_local.NonLocal",
    "auto": "auto.Auto",
}


def get_prior(prior: Any) -> Prior:
    """The `Prior` for a name, a function ``f(signal, sigma)``, or a subclass or instance of it.

    A name may also be ``my_module:name``, for any of these in a file of your own.
    """
    if isinstance(prior, str):
        if ":" in prior:
            return get_prior(load_object(prior, "prior"))
        if (place := PRIORS.get(prior.strip().lower())) is None:
            raise InputError(
                f"prior must be one of {', '.join(PRIORS)}, or your own function as "
                f"my_module:name, but got {prior!r}."
            )
        return _load(place)()
    if isinstance(prior, type) and issubclass(prior, Prior):
        return prior()
    if isinstance(prior, Prior):
        return prior
    if callable(prior):
        return _load("loop.Denoiser")(prior)
    raise InputTypeError(
        f"prior must be a name, a function f(signal, sigma) or a Prior, but got {prior!r}."
    )


def _load(place: str) -> Any:
    module, name = place.split(".")
    return getattr(import_module(f"csrecover.priors.{module}"), name)
