"""The options that settle what a table or an array leaves open, for every command that reads."""

import re
from typing import Any

import click

from csrecover.cli.common import together

table_options = together(
    click.option("--delimiter", metavar="MARK", help="Between columns: a character, tab or space."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark in text."),
    click.option("--encoding", metavar="NAME", help="The encoding of text, such as cp1251."),
    click.option("--header/--no-header", default=None, help="Whether the first row holds names."),
    click.option(
        "--index/--no-index", default=None, help="Whether the first column is an index or a time."
    ),
    click.option("--skip", default=0, metavar="LINES", help="Pass over a table's opening lines."),
)


def axis_option(flag: str, what: str) -> Any:
    """An option that names an axis of an array, or none."""
    text = f"The axis of {what}, counted from 0.  [default: detected]"
    return click.option(flag, default="auto", callback=_axis, metavar="AXIS|none", help=text)


def _axis(ctx: click.Context, param: click.Parameter, text: str) -> int | str | None:
    if text.lower() in ("auto", "none"):
        return "auto" if text.lower() == "auto" else None
    if not re.fullmatch(r"-?[0-9]{1,2}", text):
        raise click.BadParameter(f"{text!r} is neither the number of an axis nor none.")
    return int(text)
