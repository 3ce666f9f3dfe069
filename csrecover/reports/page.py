"""An HTML page of text, tables and figures, with each table and figure saved beside it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from csrecover.escaping import FORMAT_VERSION
from csrecover.experiments.tables import Table
from csrecover.files.atomic import write_text
from csrecover.reports.figures import save_figures
from csrecover.reports.result_tables import save_table

_STYLE = """
body { font: 16px/1.45 sans-serif; max-width: 62em; margin: 2em auto; padding: 0 1em; color: #111;
       background: #fff; }
h2 { margin-top: 2em; border-bottom: 1px solid #999; }
.table { overflow-x: auto; margin: 1em 0; }
table { border-collapse: collapse; font-size: 13px; }
th, td { padding: 2px 9px; vertical-align: top; }
td { white-space: nowrap; }
.prose td:last-child { white-space: normal; min-width: 15em; }
th { border-bottom: 1px solid #333; vertical-align: bottom; }
tbody tr:nth-child(even) { background: #f2f2f2; }
figure { margin: 1.5em 0; }
img { max-width: 100%; }
figcaption { font-size: 14px; }
.yes { color: #007a55; } .no { color: #c03800; }
"""
_PIXELS_AN_INCH = 110


@dataclass
class Page:
    """A page under construction in ``folder``. ``files`` lists all that has been written."""

    folder: Path
    title: str
    settings: Mapping[str, Any]
    files: list[Path] = field(default_factory=list)
    _body: list[str] = field(default_factory=list)
    _sections: list[str] = field(default_factory=list)

    def section(self, title: str) -> None:
        """Begin a section, and enter it in the contents."""
        self._sections.append(f'<a href="#part{len(self._sections)}">{escape(title)}</a>')
        self._body.append(f'<h2 id="part{len(self._sections) - 1}">{escape(title)}</h2>')

    def heading(self, title: str) -> None:
        """Begin a part of a section."""
        self._body.append(f"<h3>{escape(title)}</h3>")

    def text(self, *paragraphs: str) -> None:
        """Add paragraphs of plain text."""
        self._body += [f"<p>{escape(paragraph)}</p>" for paragraph in paragraphs]

    def table(self, table: Table, *, prose: bool = False) -> None:
        """Show a table. With ``prose``, the cells of its last column may run over several lines."""
        self._body.append(f'<div class="table{" prose" * prose}">{table.to_html()}</div>')

    def attach(self, name: str, table: Table) -> None:
        """Save a table under ``tables/``, and link to each of its forms."""
        paths = save_table(table, self.folder / "tables" / name, settings=self.settings)
        self._body.append(f"<p>As files: {self._links(paths)}</p>")

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        """Save a figure under ``figures/``, and show it."""
        links = self._links(save_figures({name: figure}, self.folder / "figures"))
        width, caption = round(_PIXELS_AN_INCH * figure.get_figwidth()), escape(caption)
        self._body.append(
            f'<figure><img src="figures/{name}.png" width="{width}" alt="{caption}">'
            f"<figcaption>{caption} ({links})</figcaption></figure>"
        )

    def save(self, name: str) -> Path:
        """Write the page."""
        body = "\n".join(self._body)
        for mark, kind in (("✓", "yes"), ("✗", "no")):
            body = body.replace(mark, f'<b class="{kind}">{mark}</b>')
        title, path = escape(self.title), self.folder / name
        write_text(
            path,
            f'<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
            f'<meta name="format_version" content="{FORMAT_VERSION}">\n'
            f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>\n"
            f"<nav>{' · '.join(self._sections)}</nav>\n{body}\n</body>\n</html>\n",
        )
        self.files.append(path)
        return path

    def _links(self, paths: list[Path]) -> str:
        self.files += paths
        names = [path.relative_to(self.folder).as_posix() for path in paths]
        return ", ".join(f'<a href="{name}">{Path(name).name}</a>' for name in names)
