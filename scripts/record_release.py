"""Record what a release offers and what it stores, for the tests in ``tests/release``.

Run it with that release's code on the path, and name the folder after its commit:

    PYTHONPATH=a-checkout-of-it python -P scripts/record_release.py tests/release/COMMIT
"""

import contextlib
import dataclasses
import importlib
import inspect
import json
import pickle
import pkgutil
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import csrecover as cs
import csrecover.cli
import csrecover.plots

DATA = Path(__file__).resolve().parents[1] / "data"
FORMATS = ("npz", "mat", "npy", "csv", "xlsx")
BATCHES = {
    "trials": "trials --n 128 --k 48 --spikes 4 --trials 4 --method auto --method mscg",
    "equations": "equations --problem strictly_convex --n 20 --method mscg --method auto",
}
COMMANDS = {
    **BATCHES,
    "problems": "equations --list",
    "run": "run --n 128 --k 48 --spikes 4",
    "signal": "run --signal data/noisy.csv --rate 0.5",
    "recover": "recover data/matrix.csv data/measurements.csv --out a.npz",
    "path": "recover data/matrix.csv data/measurements.csv --count 2 --out b.npz",
    "denoise": "denoise data/noisy.csv --out c.csv",
    "error": "denoise absent.csv --out d.csv",
}
DENOISING = {"signals": "blocks", "noise": [0.1], "trials": 2}


def arguments(function):
    """Each parameter's name, whether it can be given by position, and whether it must be given."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        [p.name, p.kind is p.POSITIONAL_OR_KEYWORD, p.default is p.empty]
        for p in parameters
        if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]


def public_names():
    """The arguments of each public function, class and member."""
    found = {name: getattr(cs, name) for name in cs.__all__}
    for module in pkgutil.iter_modules(csrecover.plots.__path__):
        members = vars(importlib.import_module(f"csrecover.plots.{module.name}"))
        found |= {f"plots.{module.name}.{n}": v for n, v in members.items() if n[:5] == "plot_"}
    for name, kind in list(found.items()):
        for base in getattr(kind, "__mro__", ()):
            if base.__module__.startswith("csrecover"):
                members = [*vars(base), *getattr(base, "__dataclass_fields__", ())]
                found |= {f"{name}.{m}": getattr(kind, m, None) for m in members if m[0] != "_"}
    return {name: arguments(value) for name, value in sorted(found.items())}


def flags():
    """Each command's flags, with the choices of those that have some."""
    return {
        name: {
            flag: list(getattr(option.type, "choices", ()))
            for option in importlib.import_module(f"csrecover.cli.{name}").command.params
            for flag in (*option.opts, *option.secondary_opts)
        }
        for name in csrecover.cli.COMMANDS
    }


def keys(value, path=""):
    """The path of each key in a JSON value."""
    if isinstance(value, list):
        return {key for item in value for key in keys(item, path)}
    if not isinstance(value, dict) or path.endswith(".steps"):  # those follow the solver's course
        return set()
    return {k for name, v in value.items() for k in (f"{path}.{name}", *keys(v, f"{path}.{name}"))}


def contents(value):
    """All that a result holds, as JSON data."""
    if dataclasses.is_dataclass(value):
        return {f.name: contents(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {str(name): contents(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [contents(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value if isinstance(value, str | int | float | None) else type(value).__name__


def run(command):
    line = [sys.executable, "-m", "csrecover", *command.split(), "--json"]
    return json.loads(subprocess.run(line, capture_output=True, check=False).stdout)


def results():
    p = cs.make_problem(n=16, k=10, spikes=2, noise=0.01, seed=1)
    noisy = np.repeat([0.0, 1.0], 20) + np.random.default_rng(0).normal(0, 0.1, 40)
    return {
        "recovery": cs.recover(p.A, p.y, debias=True, history=True),
        "columns": cs.recover(p.A, np.column_stack([p.y, -2 * p.y]), tau_ratio=0.1),
        "path": cs.recover_path(p.A, p.y, count=3, history=True),
        "denoising": cs.denoise(noisy),
    }


def other_objects(folder):
    p = cs.make_problem(n=16, k=10, spikes=2, noise=0.01, seed=1)
    small = {"n": 16, "k": 10, "spikes": 2, "trials": 2}
    seen = []
    cs.recover(p.A, p.y, 0.1, callback=seen.append)
    return {
        "progress": seen[0],
        "solve": cs.solve(np.sinh, np.ones(3)),
        "minimize": cs.minimize(lambda x: x @ x, lambda x: 2 * x, np.ones(3)),
        "comparison": cs.compare_methods(p, ["auto"]),
        "trials": cs.run_trials(**small, methods="auto"),
        "equations": cs.run_equations("mscg", problems="strictly_convex", n=5),
        "denoising_trials": cs.run_denoising(**DENOISING),
        "signal": cs.read_signal(folder / "denoising.csv"),
        **{f"saved_{n}": cs.load_result(folder / f"{n}.npz") for n in ("recovery", "path")},
        "saved_denoising": cs.load_result(folder / "denoising.npz"),
    }


def record(folder):
    found = results()
    for name, result in found.items():
        for suffix in FORMATS:
            cs.save_result(folder / "results" / f"{name}.{suffix}", result, settings={"seed": 1})
    found |= other_objects(folder / "results")
    model = cs.Lasso(alpha=0.1).fit([[0], [1], [2]], [0, 1, 2])
    (folder / "pickles").mkdir()
    for name, value in (found | {"lasso": model}).items():
        (folder / "pickles" / f"{name}.pickle").write_bytes(pickle.dumps(value))
    (folder / "contents.json").write_text(json.dumps(contents(found)) + "\n")

    shutil.copytree(DATA, "data")
    printed = {name: run(command) for name, command in COMMANDS.items()}
    cs.run_denoising(**DENOISING, out="denoising")
    for batch in (*(printed[name]["out"] for name in BATCHES), "denoising"):
        figures = shutil.ignore_patterns("*.png", "*.pdf")
        shutil.copytree(batch, folder / "batches" / batch, ignore=figures)
    json_keys = {COMMANDS[name]: sorted(keys(value)) for name, value in printed.items()}
    parts = {"names": public_names(), "flags": flags(), "json": json_keys}
    for name, part in parts.items():
        lines = ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in part.items())
        (folder / f"{name}.json").write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve()
    target.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        record(target)
