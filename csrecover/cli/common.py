"""Options and output that the commands share. Importing this loads no numerical library."""

from __future__ import annotations

import shutil
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from functools import reduce
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from csrecover.escaping import json_document, printable

if TYPE_CHECKING:
    from csrecover.experiments.tables import Table

BAD_INPUT = 2
NOT_CONVERGED = 3
INTERRUPTED = 130
_SECONDS_BETWEEN_LOG_LINES = 5.0


class ListOf(click.ParamType):
    """Values of one click type, separated by commas. Use `list_option` to declare one."""

    def __init__(self, item: click.ParamType) -> None:
        self.item = item
        self.name = f"{item.name.split()[0]}[,...]"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if isinstance(value, tuple):
            return value
        return tuple(self.item.convert(part.strip(), param, ctx) for part in str(value).split(","))


def list_option(*names: str, item: click.ParamType, **settings: Any) -> Callable:
    """An option that may be repeated or hold a comma-separated list; gives one flat tuple."""
    return click.option(
        *names,
        type=ListOf(item),
        multiple=True,
        callback=lambda ctx, param, groups: tuple(value for group in groups for value in group),
        **settings,
    )


def together(*options: Callable) -> Callable:
    """Several options as one decorator."""
    return lambda command: reduce(lambda inner, option: option(inner), reversed(options), command)


def given(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the running command's ``options`` that the user set."""
    source = click.get_current_context().get_parameter_source
    return {name: v for name, v in options.items() if source(name) is not ParameterSource.DEFAULT}


def method_option(default: str, *, multiple: bool = True) -> Callable:
    """``--method``, as the parameter ``methods`` or ``method``. ``default`` is for the help."""
    return click.option(
        "--method",
        "methods" if multiple else "method",
        multiple=multiple,
        default=() if multiple else default,
        metavar="NAME",
        help="auto, a published method such as mscg or 'mscg(rho=0.5)', or your own as "
        f"my_module:MyMethod.{' May be repeated.' if multiple else ''}  [default: {default}]",
    )


def _reserve_output(context: click.Context, _: click.Parameter, as_json: bool) -> bool:
    """Keep standard output for `print_json`: what a user's method prints goes to standard error."""
    if as_json:
        context.ensure_object(dict)["output"] = sys.stdout
        context.find_root().with_resource(redirect_stdout(sys.stderr))
    return as_json


set_option = click.option(
    "--set",
    "assignments",
    multiple=True,
    metavar="[METHOD.]NAME=VALUE",
    help="Change a setting of one method, or of every method that has it. May be repeated.",
)
json_option = click.option(
    "--json",
    "as_json",
    is_flag=True,
    callback=_reserve_output,
    help="Print one JSON object and nothing else.",
)
jobs_option = click.option(
    "--jobs", type=int, default=1, show_default=True, help="Processes to use; -1 for every core."
)
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on the Dask cluster whose scheduler is here."
)


def say(text: str = "") -> None:
    """Print one line of results, with no markup, on standard output."""
    click.echo(_encodable(printable(text), sys.stdout))


def note(text: str) -> None:
    """Print one line about the work, with no markup, on standard error."""
    click.echo(printable(text), file=sys.stderr)


def _encodable(text: str, stream: Any) -> str:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    if not "±".encode(encoding, "ignore"):
        text = text.replace("±", "+/-")
    return text.encode(encoding, "replace").decode(encoding)


def print_json(fields: Mapping[str, Any]) -> None:
    """Print the one JSON object of a ``--json`` run. NaN and infinity become null."""
    context = click.get_current_context(silent=True)
    state = context.ensure_object(dict) if context else {}
    click.echo(json_document(fields), file=state.get("output"))
    state["printed_json"] = True


def print_table(table: Table) -> None:
    """Print ``table`` on standard output.

    No cell is ever cut short. In a narrow terminal, titles and spreads take a second line.
    """
    from rich import box
    from rich.console import Console
    from rich.table import Table as RichTable
    from rich.text import Text

    lines = [[column.title for column in table.columns], *table.cells()]
    width = sum(max(map(len, cells)) + 2 for cells in zip(*lines, strict=True)) - 2
    fold = sys.stdout.isatty() and width > shutil.get_terminal_size().columns

    def text(cell: str, joint: str) -> Text:
        cell = printable(cell)
        cell = cell.replace(joint, "\n" + joint.lstrip()) if fold else cell
        return Text(_encodable(cell, sys.stdout))

    grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for title, numeric in zip(lines[0], table.numeric, strict=True):
        grid.add_column(text(title, " "), justify="right" if numeric else "left", no_wrap=True)
    for cells in lines[1:]:
        grid.add_row(*(text(cell, " ± ") for cell in cells))
    if table.title:
        say(table.title)
    Console(width=10_000).print(grid)


def exit_unless(converged: bool) -> None:
    """End with the status for "not converged" unless ``converged``. Call it after all output."""
    if not converged:
        raise click.exceptions.Exit(NOT_CONVERGED)


@contextmanager
def progress(description: str) -> Iterator[Callable[..., None]]:
    """Show progress on standard error; yields ``update(done=None, total=None, detail="")``.

    A terminal gets a live bar, which pulses while there is no total. A log or a pipe gets a line
    every few seconds, and a last one if the work had a total.
    """
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    live = console.is_terminal and not console.is_dumb_terminal
    bar = bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TextColumn("{task.fields[state]}", markup=False),
        bars.TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    )
    task = bar.add_task(printable(description), total=None, state="")
    logged = time.monotonic()

    def update(done: int | None = None, total: int | None = None, detail: str = "") -> None:
        nonlocal logged
        state = printable(f"{done}/{total} {detail}".strip() if total else detail)
        if live:
            bar.update(task, completed=done, total=total, state=state)
        elif time.monotonic() - logged > _SECONDS_BETWEEN_LOG_LINES or (total and done == total):
            logged = time.monotonic()
            drawn = f"[{'#' * (20 * (done or 0) // total):-<20}] " if total else ""
            note(f"{description}: {drawn}{state}")

    if live:
        with bar:
            yield update
    else:
        yield update
