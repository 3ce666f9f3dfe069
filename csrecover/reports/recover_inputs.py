"""Turns the options of `recover_file` into a problem and the library's keywords."""

import re
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from os import PathLike
from typing import Any

from csrecover.errors import InputError
from csrecover.experiments.methods import resolve_method
from csrecover.experiments.solving.solvers import read_continuation
from csrecover.files.entries import ReadOptions, format_shape, reading_keywords
from csrecover.files.matrix_problem import read_problem
from csrecover.files.measured import Measured
from csrecover.files.names import TABLE_OPTIONS, split_spec
from csrecover.files.reading import select
from csrecover.files.results import SavedRecovery, is_result, load_result
from csrecover.files.sampled_problem import names_kspace, read_kspace, read_samples
from csrecover.operators.blocks import BlockCamera
from csrecover.operators.sensing import dense
from csrecover.priors.registry import get_prior

Options = Mapping[str, Any]

_FILES = ("matrix", "measurements", "mask", "weights", "x0", "basis", "groups", "positions")
_PATH = ("taus", "count", "min_ratio")
_SINGLE = ("tau", "tau_ratio", "noise", "scheduler", "prior")
_SHARED: tuple[str, ...] = (
    "stop",
    "tol",
    "debias",
    "nonnegative",
    "real",
    "joint",
    "max_iter",
    "max_time",
)
_SHARED += ("intercept", "standardise", "continuation")
_KSPACE = ("coil_axis", "centred", "origin")
_LAYOUT = ("blocks", "rows", "transpose", "order", "channel_axis", *_KSPACE)
_TABLES = (*TABLE_OPTIONS, "matrix_header", "matrix_index", "matrix_skip")
KNOWN = {*_FILES, *_PATH, *_SINGLE, *_SHARED, *_LAYOUT, *_TABLES}
KNOWN |= {"path", "history", "method", "assignments", "kspace", "samples", "shape", "callback"}


def given(options: Options, *names: str) -> dict[str, Any]:
    """Those of the options that the user set."""
    return {name: options[name] for name in names if name in options}


def input_files(options: Options) -> list[Any]:
    """Everything that may be read, and so must not be written."""
    return [spec for spec in given(options, *_FILES).values() if isinstance(spec, str | PathLike)]


def wants_path(options: Options) -> bool:
    """Whether a path over tau was asked for."""
    if asked := given(options, "path", *_PATH):
        _refuse(options, _SINGLE, f"a path over tau (--{next(iter(asked)).replace('_', '-')})")
    if "taus" in options:
        _refuse(options, _PATH[1:], "--taus")
    return bool(asked)


def _refuse(options: Options, names: tuple[str, ...], other: str) -> None:
    """An option that would have no effect is a mistake, which the user should hear of."""
    for name in given(options, *names):
        flag = name.replace("_", "-")
        raise InputError(f"--{flag} does not go with {other}. Leave one of them out.")


def read_measured(options: Options) -> Measured:
    """Read the problem in whichever of its forms the options and the files show."""
    first, second = options["matrix"], options.get("measurements")
    reading = ReadOptions(role="measurements", **reading_keywords(options))
    if "positions" in options and "blocks" not in options:
        raise InputError("--positions places the blocks of --blocks. Give that too.")
    if second is not None:
        _refuse(options, ("kspace", "samples", "mask"), "a matrix and its measurements")
    elif options.get("kspace") or ("samples" not in options and names_kspace(first)):
        _refuse(options, ("samples", "blocks", "rows", "transpose", "channel_axis"), "k-space")
        layout = given(options, "order", *_KSPACE)
        return _checked(read_kspace(first, options.get("mask"), reading, **layout), options)
    elif options.get("samples") or options.get("mask"):
        _refuse(options, ("blocks", "rows", "transpose", *_KSPACE), "samples")
        layout = given(options, "channel_axis", "order")
        return _checked(read_samples(first, options.get("mask"), reading, **layout), options)
    _refuse(options, ("channel_axis", *_KSPACE), "a matrix")
    matrix = ReadOptions(role="matrix", **reading_keywords(options, "matrix_"))
    layout = given(options, "rows", "transpose")
    if "blocks" in options:
        return _tiled(read_problem(first, second, matrix, reading, **layout), options)
    return read_problem(
        first, second, matrix, reading, **layout, **given(options, "shape", "order")
    )


def _tiled(blocks: Measured, options: Options) -> Measured:
    """One problem for the whole picture, from a vector of measurements for each of its blocks."""
    if "shape" not in options:
        raise InputError("--blocks needs the size of the whole picture, such as --shape 256x256.")
    places = options.get("positions")
    if isinstance(places, str | PathLike):
        places = select(places, ReadOptions(**reading_keywords(options, None))).dense()
    A = BlockCamera(options["shape"], dense(blocks.A), positions=places, **given(options, "order"))
    if A.output_shape[0] != blocks.vectors:
        raise InputError(
            f"There are measurements of {blocks.vectors} blocks of {format_shape(A.block)} pixels, "
            f"but the picture has {A.output_shape[0]}. Check --shape and --positions."
        )
    return Measured(
        A=A, y=blocks.y.T.ravel(), shape=A.signal_shape, sources=blocks.sources, basis="db4"
    )


def _checked(measured: Measured, options: Options) -> Measured:
    if options.get("shape") not in (None, measured.shape):
        raise InputError(
            f"--shape is {format_shape(options['shape'])}, but the data is "
            f"{format_shape(measured.shape)}. Leave it out, or give a --mask of that shape."
        )
    return measured


def solver_keywords(options: Options, measured: Measured) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keywords for `recover` or `recover_path`, and the settings to report and save."""
    keywords = given(options, *_SINGLE, *_PATH, *_SHARED, "history")
    prior = get_prior(options.get("prior", "l1"))
    basis = options.get("basis", measured.basis if "basis" in prior.takes else None)
    basis = None if isinstance(basis, str) and basis.lower() == "none" else basis
    settings = {
        **measured.sources,
        **{
            name: v if isinstance(v, Real | str | tuple | list) else repr(v)
            for name, v in keywords.items()
        },
        "method": str(options.get("method", "auto")),
        **given(options, "weights", "groups", "positions", "x0", *_LAYOUT),
        **({"set": options["assignments"]} if options.get("assignments") else {}),
        "basis": basis,
        "shape": list(measured.shape),
    }
    method = resolve_method(options)
    if isinstance(keywords.get("continuation"), str):
        keywords["continuation"] = read_continuation(keywords["continuation"])
    side = ReadOptions(**reading_keywords(options, None))
    if basis and (split_spec(basis)[0].is_file() or re.search(r"/|\.[a-zA-Z]", str(basis))):
        basis = select(basis, replace(side, role="matrix"), ("basis", "Psi")).array()
    for name, spec in given(options, "weights", "groups").items():
        count = getattr(basis, "shape", measured.A.shape)[-1]
        keywords[name] = measured.read_weights(spec, side, count)
    picture = measured.like is not None and measured.like.kind == "picture"
    if picture and prior.name != "l1" and "joint" in prior.takes:
        keywords["joint"] = True  # its colours help each other
    if options.get("x0"):
        keywords["x0"] = _start(options["x0"], measured, side, settings)
    return keywords | {"method": method, "basis": basis, "shape": measured.solver_shape}, settings


def _start(spec: str, measured: Measured, reading: ReadOptions, settings: Options) -> Any:
    """A saved result's own coefficients if they mean the same here, and otherwise its signal."""
    path, name = split_spec(spec)
    if name is None and is_result(path) and isinstance(saved := load_result(path), SavedRecovery):
        same = all(saved.settings.get(key) == settings.get(key) for key in ("basis", "shape"))
        if same and saved.settings.get("order", "C") == settings.get("order", "C"):
            return saved
    return measured.read_start(spec, reading)
