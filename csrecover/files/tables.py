"""Saves a table of results in each of its forms."""

from pathlib import Path

from csrecover.experiments.tables import Table
from csrecover.files.atomic import write_text


def save_table(table: Table, stem: Path, *, shown: Table | None = None) -> list[Path]:
    """Write ``stem.csv``, ``stem.json`` and ``stem.tex``; the last from ``shown`` if given."""
    forms = {
        "csv": table.to_csv(),
        "json": table.to_json(),
        "tex": (table if shown is None else shown).to_latex(),
    }
    paths = [stem.with_name(f"{stem.name}.{extension}") for extension in forms]
    for path, text in zip(paths, forms.values(), strict=True):
        write_text(path, text)
    return paths
