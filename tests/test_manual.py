"""The README's and the docs' examples, and the notebooks, run as a user would run them."""

import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import csrecover as cs

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A warning that fires on good data is a fault. Commands still say how they read a file.
DOUBTS = re.compile(r"\wWarning:|explains little|aliases|Not converged|did not finish|noise=")
# One interpreter runs a page's blocks in order, so that each can use what the earlier ones made.
RUNNER = """
import subprocess, sys
scope = {"__name__": "__main__"}
for language, code in zip(sys.argv[1::2], sys.argv[2::2]):
    if language == "python":
        exec(code, scope)
    else:
        subprocess.run(["bash", "-ec", code], check=True)
"""


def examples(page):
    return re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def name(path):
    return path.name


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    return tmp_path


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=name)
def test_examples_run(page, folder):
    arguments = [part for example in examples(page) for part in example]
    command = [sys.executable, "-c", RUNNER, *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert not DOUBTS.search(done.stderr), done.stderr


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=name)
def test_notebooks_run_and_draw(path, folder, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": folder}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not DOUBTS.search("".join(o.text for o in outputs if o.get("name") == "stderr"))


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text("utf-8"), flags=re.S)
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_lists_every_public_name():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    assert [name for name in cs.__all__ if not re.search(rf"`{name}\b", reference)] == []
    assert all(getattr(cs, name).__doc__ for name in cs.__all__)


def test_no_folder_has_more_modules_than_the_layout_allows():
    counts = Counter(path.parent for path in (ROOT / "csrecover").rglob("[!_]*.py"))
    assert [folder.name for folder, count in counts.items() if count + 1 > 18] == []
