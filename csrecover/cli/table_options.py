"""The options that settle what a text file or a sheet leaves open, for every command that reads."""

from collections.abc import Callable, Mapping
from typing import Any

import click

_OPTIONS = (
    click.option("--delimiter", metavar="MARK", help="Between columns: a character, tab or space."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark in text."),
    click.option("--encoding", metavar="NAME", help="The encoding of text, such as cp1251."),
    click.option("--header/--no-header", default=None, help="Whether the first row holds names."),
    click.option(
        "--index/--no-index", default=None, help="Whether the first column is an index or a time."
    ),
    click.option("--skip", default=0, metavar="LINES", help="Pass over a table's opening lines."),
)


def table_options(command: Callable) -> Callable:
    """Add the options to a command. All are detected when they are left out."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def reading_keywords(options: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The keywords for a reader. With ``prefix``, the layout comes from the options so named."""
    spelling = {name: options[name] for name in ("delimiter", "decimal", "encoding")}
    return spelling | {name: options[prefix + name] for name in ("header", "index", "skip")}
