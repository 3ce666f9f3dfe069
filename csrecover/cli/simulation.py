"""The options and the lines of output that the commands for experiments share."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from csrecover.cli import common
from csrecover.errors import InputError

if TYPE_CHECKING:
    from csrecover.reports.journal import Journal

# Named here as well as in experiments.problems, so that --help need not import NumPy.
MATRICES = ("gaussian", "orthonormal", "uniform", "bernoulli", "dct")


def matrix_option(*others: str) -> Callable:
    return click.option(
        "--matrix",
        type=click.Choice((*MATRICES, *others), case_sensitive=False),
        help="The sensing matrix; dct is matrix-free, for large sizes.  [default: gaussian]",
    )


simulation_options = common.together(
    click.option(
        "--heights",
        type=click.Choice(("sign", "gaussian"), case_sensitive=False),
        help="Spikes of +1 and -1, or of Gaussian height.  [default: sign]",
    ),
    click.option("--seed", default=0, show_default=True, help="Fixes all that is random."),
    common.method_option("auto, mscg, dlp, ttcg and mpcgm"),
    click.option(
        "--prior",
        "priors",
        multiple=True,
        metavar="NAME",
        help="Also recover with this prior: sparse, l1, tv, patches, nonlocal, auto, or your own "
        "as my_module:name. May be repeated. --method is then auto alone by default.",
    ),
    common.set_option,
    click.option("--tau", type=float, help="The weight of the l1 penalty."),
    click.option("--tau-ratio", type=float, help="tau as a share of tau_max.  [default: 0.01]"),
    click.option(
        "--stop",
        type=click.Choice(("gap", "objective")),
        help="Stop the named methods on the duality gap, like auto, or on the objective's change, "
        "as published.  [default: objective]",
    ),
    click.option(
        "--continuation",
        metavar="NAME=VALUE[,...]",
        help="How the named methods lower tau in stages, as in factor=0.5,tol=1e-3. The settings "
        "are first, factor or stages, gap or tol, repeats, max_iter, start and keep_direction.",
    ),
    click.option("--no-continuation", is_flag=True, help="Solve for the final tau from the start."),
    click.option("--tol", type=float, help="The tolerance of the stopping rule."),
    click.option("--max-iter", type=int, help="The most iterations of one solve."),
    click.option("--max-time", type=float, help="The most seconds of one solve."),
)


def chosen_methods(options: dict[str, Any]) -> dict[str, Any]:
    """Take ``--method`` and ``--set`` out of a command's options, as methods by label.

    The two flags for continuation become the one option of the library.
    """
    from csrecover.experiments.methods import DEFAULT_METHODS, resolve_methods
    from csrecover.experiments.solving.solvers import read_continuation

    off, text = options.pop("no_continuation"), options["continuation"]
    if off and text is not None:
        raise InputError("Give --continuation or --no-continuation, not both.")
    if off or text is not None:
        options["continuation"] = False if off else read_continuation(text)
    specs = options.pop("methods") or (("auto",) if options["priors"] else DEFAULT_METHODS)
    return resolve_methods(specs, options.pop("assignments"), recovery=True)


def describe(settings: Mapping[str, Any]) -> str:
    """The setting of an experiment in one line, less whatever is swept."""
    forms = {
        "signal": "{}",
        "n": "n = {}",
        "k": "k = {} measurements",
        "spikes": "{} spikes",
        "matrix": "{} matrix",
        "kernel": "{} kernel",
        "basis": "{} basis",
        "levels": "{} levels",
        "noise": "noise {:.3g}",
        "tau": "tau = {:.4g}",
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
    if journal.is_earlier:
        common.note(
            "This batch was begun under an earlier rule of continuation, and keeps it. "
            "For today's, give a new folder with --out."
        )
    try:
        yield
    except KeyboardInterrupt:
        common.note(
            f"{len(journal.load())} {share} are saved in {journal.folder}. "
            "Run the same command to go on."
        )
        raise


def say_written(folder: Path, paths: Sequence[Path], **contents: str) -> None:
    """Say where the files are, with the forms of one result together, and their ``contents``."""
    kinds: dict[str, list[str]] = {}
    for path in paths:
        kinds.setdefault(path.stem, []).append(path.suffix)
    common.say()
    common.say(f"Wrote to {folder}:")
    names = {stem: ", ".join(stem + suffix for suffix in kinds[stem]) for stem in kinds}
    say_pairs([(names[stem], contents.get(stem, "")) for stem in kinds])


def say_pairs(pairs: Sequence[tuple[str, str]]) -> None:
    """An indented list of things, each with a remark."""
    width = max((len(thing) for thing, remark in pairs if remark), default=0)
    for thing, remark in pairs:
        common.say(f"  {thing:{width}}  {remark}".rstrip())
