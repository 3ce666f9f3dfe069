"""A batch takes more trials, and one from the first release keeps its rule."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from batches import invoke, strict_json, timeless

import csrecover as cs
from csrecover.experiments.papers import reproduction
from csrecover.experiments.papers.catalogue import PAPERS
from csrecover.experiments.papers.published import published_rows
from csrecover.reports.journal import default_folder

SMALL = "trials --n 64 --method auto --json"
OLD = next((Path(__file__).parents[1] / "release/942e0d2/batches").glob("csrecover-trials-*"))
OLD_COMMAND = "trials --n 128 --k 48 --spikes 4 --method auto --method mscg --json"
FIVE_STAGES = cs.Continuation(first=0.8, stages=5, tol=1e-5, repeats=3, start="adjoint")


@pytest.fixture(autouse=True)
def quickly_in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("csrecover.reports.figures.save_figures", lambda figures, folder: [])
    monkeypatch.setattr("csrecover.plots.trials.trials_figures", lambda batch: {})


def lines(folder):
    return (Path(folder) / "journal.jsonl").read_text().splitlines()


def rows(*arguments):
    return strict_json(invoke(*arguments).stdout)["results"]


@pytest.mark.parametrize("out", ["--out batch", ""])
@pytest.mark.parametrize(("sweep", "cases"), [("", 1), ("--noise 0.1,1 --k 16,24 --redraw", 4)])
def test_more_trials_run_only_the_new_ones(tmp_path, out, sweep, cases):
    before = []
    for trials in (3, 5, 6, 6):
        grown = rows(SMALL, sweep, out, "--trials", trials)
        (folder,) = tmp_path.iterdir()
        assert lines(folder)[: len(before)] == before
        assert len(before := lines(folder)) == cases * trials
    assert strict_json((folder / "trials.json").read_text())["results"] == grown
    assert timeless(grown) == timeless(rows(SMALL, sweep, "--trials 6 --out fresh"))


def test_a_denoising_batch_grows():
    settings = {"signals": "blocks", "noise": [0.05, 0.1]}
    cs.run_denoising(**settings, trials=1, out="batch")
    grown = cs.run_denoising(**settings, trials=2, out="batch")
    assert len(lines("batch")) == 4
    assert grown.table.values("mse") == cs.run_denoising(**settings, trials=2).table.values("mse")


def test_fewer_trials_never_hide_saved_ones(tmp_path):
    invoke(SMALL, "--trials 2")
    invoke(SMALL, "--trials 3")
    (grown,) = tmp_path.iterdir()
    before = {path: path.read_bytes() for path in grown.iterdir()}
    assert "trials: 3 there, 2 now" in invoke(SMALL, "--trials 2 --out", grown).stderr
    assert len(rows(SMALL, "--trials 2")) == 2
    assert {path: path.read_bytes() for path in grown.iterdir()} == before


def test_a_slip_of_too_many_trials_can_be_taken_back():
    def interrupt(done, total):
        raise KeyboardInterrupt

    settings = {"n": 64, "methods": "auto", "out": "batch"}
    cs.run_trials(**settings, trials=2)
    with pytest.raises(KeyboardInterrupt):
        cs.run_trials(**settings, trials=300, progress=interrupt)
    assert len(cs.run_trials(**settings, trials=3).table) == len(lines("batch")) == 3


def test_an_old_batch_grows_under_its_own_rule_and_refuses_another(tmp_path):
    shutil.copytree(OLD, OLD.name)
    done = invoke(OLD_COMMAND, "--trials 6")
    assert "earlier rule" in done.stderr and len(lines(OLD.name)) == 6
    sizes = {"n": 128, "k": 48, "spikes": 4, "trials": 6, "methods": "mscg"}
    then, now = (cs.run_trials(**sizes, continuation=rule).table for rule in (FIVE_STAGES, None))
    counts = [row["iterations"] for row in strict_json(done.stdout)["results"][1::2]]
    assert counts == then.values("iterations") != now.values("iterations")
    other = invoke(OLD_COMMAND, "--trials 7 --no-continuation --out", OLD.name)
    assert other.exit_code == 2 and "continuation" in other.stderr
    assert "seed: 0 there" in invoke(OLD_COMMAND, "--trials 6 --seed 1 --out", OLD.name).stderr


def test_a_new_batch_refuses_another_rule():
    invoke(OLD_COMMAND, "--trials 1 --out batch")
    other = invoke(OLD_COMMAND, "--trials 2 --out batch --continuation gap=0.1")
    assert "continuation gap: 0.25 there, 0.1 now" in other.stderr


def test_an_old_reproduction_is_found_and_keeps_its_rule(tmp_path, monkeypatch):
    paper = PAPERS["abubakar2019"]
    sensing = replace(paper.sensing, n=128, k=48, spikes=4, quick_trials=1)
    monkeypatch.setitem(PAPERS, paper.key, replace(paper, sensing=sensing))
    monkeypatch.setattr(reproduction, "published_rows", lambda *key: published_rows(*key)[:2])
    monkeypatch.setattr("csrecover.reports.paper_report.save_report", lambda result, folder: [])
    settings = {"paper": paper.key, "full": False, "seed": 0}
    header = {"format_version": 1, "kind": "reproduce", "csrecover": "0.1.0", "settings": settings}
    (folder := default_folder(paper.key, settings)).mkdir()
    (folder / "settings.json").write_text(json.dumps(header))
    report = strict_json(invoke("reproduce abubakar2019 --json").stdout)
    recorded = json.loads(lines(OLD)[0])["result"][1]
    assert report["out"] == folder.name
    assert report["recovery"][0]["iterations"] == recorded["iterations"]
