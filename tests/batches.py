"""Runs the command line, here or in a process, and holds a batch half way so it can be killed."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager

from click.testing import CliRunner

from csrecover.cli import main

# A user's method that waits, once three trials are saved, for as long as the file "hold" exists.
_HELD = """
import os
import time
from pathlib import Path

import csrecover

HERE = Path({folder!r})


class Held(csrecover.MSCG):
    name = "held"

    def direction(self, step):
        journal = HERE / "batch" / "journal.jsonl"
        if journal.exists() and journal.read_bytes().count(b"\\n") >= 3:
            while (HERE / "hold").exists():
                (HERE / f"waiting-{{os.getpid()}}").touch()
                time.sleep(0.02)
        return super().direction(step)
"""
TRIALS = 16
HELD_BATCH = f"trials --n 96 --trials {TRIALS} --redraw --method auto --method mine:Held".split()


def invoke(*arguments):
    """Run a command in this process. Strings are split at spaces; lists and paths are not."""
    words = []
    for part in arguments:
        listed = part.split() if isinstance(part, str) else part
        words += listed if isinstance(listed, list) else [listed]
    return CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


def strict_json(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)


@contextmanager
def started(module, *arguments, cwd):
    """A process for ``python -m module``, which is gone when the block ends."""
    command = [sys.executable, "-m", module, *map(str, arguments)]
    output = subprocess.PIPE if module == "csrecover" else subprocess.DEVNULL
    with subprocess.Popen(command, cwd=cwd, stdout=output, stderr=output, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not (value := condition()):
        assert time.monotonic() < deadline, "the awaited event never came"
        time.sleep(0.02)
    return value


def hold_batch(folder):
    """Put the method of HELD_BATCH in ``folder``. The batch must be saved in ``folder/batch``."""
    (folder / "mine.py").write_text(_HELD.format(folder=str(folder)))
    (folder / "hold").touch()


def waiting(folder):
    """The ids of the processes that are in the middle of a held trial."""
    return [int(path.name.partition("-")[2]) for path in folder.glob("waiting-*")]


def saved_tasks(folder):
    lines = (folder / "batch" / "journal.jsonl").read_text().splitlines()
    return [json.loads(line)["task"] for line in lines]


def timeless(rows):
    """Rows without the one value that differs between runs, and with "held" as what it copies."""
    return [
        row | {"seconds": None, "method": row["method"].replace("held", "mscg")} for row in rows
    ]


def undisturbed_rows():
    """What HELD_BATCH must give."""
    from csrecover.reports.trials import run_trials

    return timeless(run_trials(n=96, trials=TRIALS, redraw=True, methods=["auto", "mscg"]).table)
