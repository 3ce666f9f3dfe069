"""The options and the lines of output that the commands for experiments share."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from csrecover.cli import common

if TYPE_CHECKING:
    from csrecover.reports.journal import Journal

# Named here as well as in experiments.problems, so that --help need not import NumPy.
MATRICES = ("gaussian", "orthonormal", "uniform", "bernoulli", "dct")
simulation_options = common.together(
    click.option(
        "--matrix",
        type=click.Choice(MATRICES, case_sensitive=False),
        help="The sensing matrix; dct is matrix-free, for large sizes.  [default: gaussian]",
    ),
    click.option(
        "--heights",
        type=click.Choice(("sign", "gaussian"), case_sensitive=False),
        help="Spikes of +1 and -1, or of Gaussian height.  [default: sign]",
    ),
    click.option("--seed", default=0, show_default=True, help="Fixes all that is random."),
    common.method_option("auto, mscg, dlp, ttcg and mpcgm"),
    common.set_option,
    click.option("--tau", type=float, help="The weight of the l1 penalty."),
    click.option("--tau-ratio", type=float, help="tau as a share of tau_max.  [default: 0.01]"),
    click.option(
        "--stop",
        type=click.Choice(("gap", "objective")),
        help="Stop the named methods on the duality gap, like auto, or on the objective's change, "
        "as published.  [default: objective]",
    ),
    click.option("--tol", type=float, help="The tolerance of the stopping rule."),
    click.option("--max-iter", type=int, help="The most iterations of one solve."),
    click.option("--max-time", type=float, help="The most seconds of one solve."),
)


def chosen_methods(options: dict[str, Any]) -> dict[str, Any]:
    """Take ``--method`` and ``--set`` out of a command's options, as methods by label."""
    from csrecover.experiments.methods import DEFAULT_METHODS, resolve_methods

    specs = options.pop("methods") or DEFAULT_METHODS
    return resolve_methods(specs, options.pop("assignments"), recovery=True)


def describe(settings: Mapping[str, Any]) -> str:
    """The setting of an experiment in one line, less whatever is swept."""
    forms = {
        "signal": "{}",
        "n": "n = {}",
        "k": "k = {} measurements",
        "spikes": "{} spikes",
        "matrix": "{} matrix",
        "basis": "{} basis",
        "noise": "noise {:.3g}",
        "tau": "tau = {:g}",
        "tau_ratio": "tau = {:g} tau_max",
        "seed": "seed {}",
    }
    return ", ".join(
        form.format(settings[key])
        for key, form in forms.items()
        if not isinstance(settings.get(key), list | None)
    )


@contextmanager
def resuming(journal: "Journal", things: str, total: int | None = None) -> Iterator[None]:
    """Say what a batch takes over from an earlier command, and after Ctrl-C what it leaves."""
    share = f"of {total} {things}" if total else things
    if saved := len(journal.load()):
        common.note(f"Resuming: {saved} {share} are already saved in {journal.folder}.")
    try:
        yield
    except KeyboardInterrupt:
        common.note(
            f"{len(journal.load())} {share} are saved in {journal.folder}. "
            "Run the same command to go on."
        )
        raise


def say_written(folder: Path, paths: Sequence[Path]) -> None:
    """Say where the files are, with the forms of one result together."""
    kinds: dict[str, list[str]] = {}
    for path in paths:
        kinds.setdefault(path.stem, []).append(path.suffix)
    common.say()
    common.say(f"Wrote to {folder}:")
    for stem, suffixes in kinds.items():
        common.say("  " + ", ".join(stem + suffix for suffix in suffixes))
