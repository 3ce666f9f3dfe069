"""Saves a table of results in each of its forms."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from csrecover.escaping import json_document
from csrecover.experiments.tables import Table
from csrecover.files.atomic import write_text


def save_table(
    table: Table,
    stem: Path,
    *,
    shown: Table | None = None,
    settings: Mapping[str, Any] | None = None,
    **more: Any,
) -> list[Path]:
    """Write ``stem.csv``, ``stem.json`` and ``stem.tex``; the last from ``shown`` if given.

    The JSON object has ``format_version``, any ``settings``, the rows as ``results``, and ``more``.
    """
    about = {} if settings is None else {"settings": settings}
    forms = {
        "csv": table.to_csv(),
        "json": json_document(about | {"results": list(table.rows)} | more) + "\n",
        "tex": (table if shown is None else shown).to_latex(),
    }
    paths = [stem.with_name(f"{stem.name}.{extension}") for extension in forms]
    for path, text in zip(paths, forms.values(), strict=True):
        write_text(path, text)
    return paths
