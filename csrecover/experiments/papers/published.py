"""Reads the published figures that ship with the package."""

import csv
from importlib.resources import files
from typing import Any

_TYPES = {
    **dict.fromkeys(("table", "n", "trial", "iterations", "evaluations"), int),
    **dict.fromkeys(("norm", "mse", "rel_err", "seconds"), float),
}


def published_rows(kind: str, paper: str) -> list[dict[str, Any]]:
    """A paper's rows of "equations" or "recovery", with None for what it does not give."""
    text = files(__package__).joinpath(f"{kind}.csv").read_text(encoding="utf-8")
    return [
        {key: _TYPES.get(key, str)(cell) if cell else None for key, cell in row.items()}
        for row in csv.DictReader(text.splitlines())
        if row["paper"] == paper
    ]
