import csv
import json
import re
from dataclasses import replace

import pytest
from click.testing import CliRunner

from csrecover.cli import main
from csrecover.experiments import equations, trials
from csrecover.experiments.papers import reproduction, sun
from csrecover.experiments.papers.catalogue import PAPERS
from csrecover.experiments.papers.published import published_rows
from csrecover.reports import page
from csrecover.reports.figures import save_figure

COMMON = {"agreement", "signals"}
INFERRED = {"signals_inferred", "convergence_inferred"}
PROFILES = {"profile_seconds", "profile_iterations", "profile_published"}
CONTENTS = {
    "abubakar2018": (7, {*COMMON, "convergence", *INFERRED}),
    "abubakar2019": (10, {*COMMON, "convergence", *INFERRED}),
    "gao": (6, {*COMMON, "convergence", *INFERRED, *PROFILES}),
    "sun2020": (2, {*COMMON, "sensitivity", "arm", "arm_default"}),
}


@pytest.fixture(autouse=True)
def small_papers(monkeypatch, tmp_path):
    """Each paper with one case of each table, a small recovery problem, and quick figures."""

    def first_cases(kind, key):
        rows, first = published_rows(kind, key), {}
        if kind == "recovery":
            return rows
        cases = [(row["problem"], row["n"], row["x0"]) for row in rows]
        pairs = zip(rows, cases, strict=True)
        return [row for row, case in pairs if first.setdefault(row["table"], case) == case]

    def quickly(figures, folder):
        return [save_figure(f, folder / f"{name}.png", dpi=20) for name, f in figures.items()]

    for key, paper in PAPERS.items():
        sensing = replace(paper.sensing, n=128, k=64, spikes=4, quick_trials=2)
        monkeypatch.setitem(PAPERS, key, replace(paper, sensing=sensing))
    monkeypatch.setattr(reproduction, "published_rows", first_cases)
    monkeypatch.setattr(page, "save_figures", quickly)
    monkeypatch.setattr(sun, "ARM_ITERATIONS", 5)
    monkeypatch.chdir(tmp_path)


def reproduce(*arguments):
    return CliRunner().invoke(main, ["reproduce", *arguments], catch_exceptions=False)


@pytest.mark.parametrize("key", PAPERS)
def test_the_report_has_every_table_and_figure_of_the_paper(key, tmp_path):
    done = reproduce(key, "--out", "out")
    text, (last_table, figures) = (tmp_path / "out/report.html").read_text("utf-8"), CONTENTS[key]
    assert done.exit_code == 0 and "report.html" in done.stdout and PAPERS[key].title in text
    assert set(map(int, re.findall(r"<h3>Table (\d+)", text))) == set(range(1, last_table + 1))
    assert set(re.findall(r'src="figures/(\w+).png"', text)) == figures
    assert all((tmp_path / "out" / link).is_file() for link in re.findall(r'href="(\w.*?)"', text))


def test_full_runs_every_size_and_trial_beside_the_published_ones(tmp_path):
    PAPERS["gao"] = replace(PAPERS["gao"], quick_n=5000)
    counts = {}
    for flags in ((), ("--full",)):
        answer = json.loads(reproduce("gao", "--json", *flags).stdout)
        with (tmp_path / answer["out"] / "tables/recovery_trials.csv").open() as file:
            rows = [row for row in csv.DictReader(file) if row["method"] == "ttcg"]
        assert float(rows[0]["published_mse"]) == 9.87e-3 and len(rows) == 12
        counts[flags] = answer["matches"][0]["match"], sum(bool(row["mse"]) for row in rows)
    assert counts == {(): (2, 2), ("--full",): (4, 12)}


def test_a_second_run_repeats_no_saved_work_and_another_paper_is_refused(monkeypatch):
    first = reproduce("abubakar2018", "--out", "out", "--json")
    monkeypatch.setattr(equations, "_run_one", None)
    monkeypatch.setattr(trials, "run_trial", None)
    assert reproduce("abubakar2018", "--out", "out", "--json").stdout == first.stdout
    other = reproduce("gao", "--out", "out")
    assert other.exit_code == 2 and "different settings" in other.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["liu2015"], "sun2020"),
        (["gao", "--seed", "-1"], "seed"),
        (["gao", "--jobs", "0"], "jobs"),
        (["gao", "--out", "."], "would be overwritten"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(arguments, words, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    done = reproduce(*arguments)
    assert done.exit_code == 2 and words in done.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
