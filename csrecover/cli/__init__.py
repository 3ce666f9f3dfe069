"""The ``csrecover`` command: finds the subcommand, and turns every ending into an exit status.

Each subcommand is a module of this package that defines ``command``. It imports the numerical
libraries inside its function, so that ``--help`` answers at once.
"""

import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any, NoReturn

import click

from csrecover import __version__
from csrecover.cli import common
from csrecover.errors import AssumptionWarning, ConvergenceWarning, CsrecoverError, FitWarning

COMMANDS = ("run", "recover", "trials", "denoise", "mri", "equations", "reproduce")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            ctx.fail(f"No such command {cmd_name!r}. Choose from {', '.join(COMMANDS)}.")
        return import_module(f"csrecover.cli.{cmd_name}").command

    def main(  # type: ignore[override]
        self, args: Sequence[str] | None = None, prog_name: str | None = None, **extra: Any
    ) -> NoReturn:
        state: dict[str, Any] = {}
        try:
            with _one_line_warnings():
                extra |= {"standalone_mode": False, "obj": state}
                sys.exit(super().main(args, prog_name, **extra) or 0)
        except click.exceptions.NoArgsIsHelpError as error:
            error.show()
            sys.exit(common.BAD_INPUT)
        except (click.Abort, KeyboardInterrupt):
            status, message = common.INTERRUPTED, "Interrupted."
        except (click.ClickException, CsrecoverError, OSError, MemoryError) as error:
            status, message = common.BAD_INPUT, _explain(error)
        common.note(message if status == common.INTERRUPTED else f"Error: {message}")
        if "--json" in (sys.argv[1:] if args is None else args) and not state.get("printed_json"):
            common.print_json({"error": message, "exit_status": status})
        sys.exit(status)


def _explain(error: Exception) -> str:
    """The cause of ``error`` on one line."""
    if isinstance(error, click.ClickException):
        message = error.format_message()
        if isinstance(error, click.UsageError) and error.ctx:
            message += f" See '{error.ctx.command_path} --help'."
    elif isinstance(error, CsrecoverError):
        message = str(error)
    elif isinstance(error, MemoryError):
        message = f"Out of memory. Try a smaller problem or a matrix-free operator. {error}"
    elif isinstance(error, OSError) and error.filename:
        message = f"{error.filename}: {error.strerror}."
    else:
        message = str(error)
    return " ".join(line.strip() for line in message.splitlines())


@contextmanager
def _one_line_warnings() -> Iterator[None]:
    """Show each distinct warning once, on standard error, without its source line."""
    seen = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        text = " ".join(str(message).splitlines())
        if text not in seen:
            seen.add(text)
            common.note(f"Warning: {text}")

    with warnings.catch_warnings():
        for ours in ConvergenceWarning, AssumptionWarning, FitWarning:
            warnings.simplefilter("always", ours)
        warnings.showwarning = show
        yield


@click.group(
    "csrecover",
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit status: 0 done, 2 bad input or usage, 3 not converged, 130 interrupted.",
)
@click.version_option(__version__, prog_name="csrecover")
def main() -> None:
    """Compressive sensing: get a sparse signal back from few, noisy measurements.

    Start with 'csrecover run', which simulates an experiment and draws it.
    """
