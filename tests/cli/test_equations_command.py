import json
import sys

import pytest
from batches import started
from click.testing import CliRunner

from csrecover.cli import main

OWN_METHOD = """
import csrecover as cs

class Scaled(cs.Method):
    factor = 1.0

    def direction(self, step):
        return -self.factor * step.F
"""


@pytest.fixture
def equations(tmp_path, monkeypatch):
    (tmp_path / "equations_example.py").write_text(OWN_METHOD)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield lambda line: CliRunner().invoke(main, f"equations {line}", catch_exceptions=False)
    sys.modules.pop("equations_example", None)


def test_a_failure_is_marked_in_the_tables_and_is_no_error(equations, tmp_path):
    done = equations("--problem min_max --n 10,20 --start 0.5 --max-iter 40 --out out")
    assert done.exit_code == 0 and "failed" in done.stdout and "df-sane" in done.stdout
    assert "failed (max\\_iter)" in (tmp_path / "out/runs.tex").read_text()
    assert len((tmp_path / "out/runs.csv").read_text().splitlines()) == 1 + 2 * 6
    profiles = {path.stem for path in (tmp_path / "out").glob("*.png")}
    assert profiles == {"profile_iterations", "profile_evaluations", "profile_seconds"}


def test_a_users_method_takes_settings_from_the_command_line(equations):
    # Near its root this F is x itself: the first step leaves 1/2 of it, and each later one 7/8.
    line = "--method equations_example:Scaled --set factor=0.25 --set step=0.5 --no-reference"
    done = equations(f"{line} --problem strictly_convex --start 1e-4 --n 100 --json")
    (row,) = json.loads(done.stdout)["results"]
    expected = 1 + next(m for m in range(99) if 1e-3 * 0.5 * (1 - 0.5 * 0.25) ** m <= 1e-6)
    assert (row["solved"], row["iterations"]) == (True, expected)


def test_the_list_names_all_thirteen_problems(equations):
    assert len(equations("--list").stdout.splitlines()) == 13
    assert json.loads(equations("--list --json").stdout)["starts"]["shifted_sine_capped"] == ["1"]


@pytest.mark.parametrize("line", ["--n 1", "--set rho=5", "--method absent:M", "--start i/m"])
def test_bad_input_gives_one_line_and_leaves_no_folder(equations, line, tmp_path):
    done = equations(line)
    assert done.exit_code == 2 and len(done.stderr.splitlines()) == 1
    assert not list(tmp_path.glob("csrecover-*"))


QUICK = "--problem strictly_convex --start 1 --n 10 --no-reference"


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr("csrecover.reports.figures.save_figures", lambda figures, folder: [])


def test_a_label_shows_the_settings_however_they_were_given(equations, undrawn):
    methods = "--method mscg --method mscg(r=2) --method auto --method dlp"
    done = equations(f"{QUICK} {methods} --set mscg.rho=0.5 --set mscg(r=2).test=B --json")
    labels = [row["method"] for row in json.loads(done.stdout)["results"]]
    assert labels == ["mscg(rho=0.5)", "mscg(rho=0.5, test=B, r=2)", "auto", "dlp"]
    done = equations(f"{QUICK} {methods} --set r=3")
    assert done.exit_code == 2 and "the same method" in done.stderr


def test_results_taken_from_an_earlier_command_are_said_to_be(equations, undrawn):
    first, second = (equations(f"{QUICK} --method auto").stderr for _ in range(2))
    assert "Resuming" not in first and "Resuming: 1 of 1 runs" in second


@pytest.mark.parametrize("jobs", [1, 2])
def test_what_a_users_method_prints_stays_out_of_the_json(tmp_path, jobs):
    talkative = OWN_METHOD.replace("return", 'print("step", flush=True); return')
    (tmp_path / "mine.py").write_text(talkative + 'print("loaded")')
    line = f"equations {QUICK} --start 2 --method mine:Scaled --json --jobs {jobs}"
    with started("csrecover", *line.split(), cwd=tmp_path) as process:
        output, errors = process.communicate()
    assert len(json.loads(output)["results"]) == 2 and "step" in errors and "loaded" in errors
