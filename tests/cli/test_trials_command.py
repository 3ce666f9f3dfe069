import csv
import os
import signal

import psutil
import pytest
from batches import (
    HELD_BATCH,
    TRIALS,
    hold_batch,
    invoke,
    saved_tasks,
    started,
    strict_json,
    timeless,
    undisturbed_rows,
    wait_for,
    waiting,
)

SMALL = "trials --n 64 --trials 2 --method auto"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_papers_batch_has_a_progress_bar_and_a_small_mean_error(tmp_path):
    result = invoke("trials --trials 25 --n 4096 --k 1024 --method auto --json --out .")
    report = strict_json(result.stdout)
    errors = [row["mse"] for row in report["results"]]
    assert result.exit_code == 0 and "[####################] 25/25" in result.stderr
    assert [row["trial"] for row in report["results"]] == list(range(1, 26))
    assert len(set(errors)) == 25 and sum(errors) / 25 <= 3e-5
    table = csv.DictReader((tmp_path / "trials.csv").read_text().splitlines())
    assert [float(row["mse"]) for row in table] == errors
    assert strict_json((tmp_path / "trials.json").read_text())["results"] == report["results"]
    assert r"$\pm$" in (tmp_path / "summary.tex").read_text()
    assert (tmp_path / "trials.png").exists()


def test_lists_make_a_sweep_with_its_figures(tmp_path):
    result = invoke(SMALL, "--redraw --k 16,32 --sparsity 0.1,0.9 --noise 0 --noise 0.1 --out .")
    assert result.exit_code == 0 and "Phase transition" in result.stdout
    rows = strict_json((tmp_path / "summary.json").read_text())["results"]
    sizes = [(16, 2), (16, 14), (32, 3), (32, 29)]
    wanted = [(k, spikes, noise) for k, spikes in sizes for noise in (0, 0.1)]
    assert [(row["k"], row["spikes"], row["noise"]) for row in rows] == wanted
    figures = {path.name for path in tmp_path.glob("*.png")}
    assert figures == {"noise.png", "phase-noise-0.0.png", "phase-noise-0.1.png"}


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize(("ending", "jobs"), [("SIGKILL", 2), ("SIGINT", 1)])
def test_a_batch_stopped_half_way_goes_on_to_the_same_results(tmp_path, ending, jobs):
    hold_batch(tmp_path)
    command = ("csrecover", *HELD_BATCH, "--out", "batch", "--json")
    with started(*command, "--jobs", jobs, cwd=tmp_path) as first:
        wait_for(lambda: len(waiting(tmp_path)) == jobs)
        first.send_signal(getattr(signal, ending))
        message = first.communicate(timeout=180)[1]
    wait_for(lambda: all(map(is_gone, waiting(tmp_path))))
    before = (tmp_path / "batch" / "journal.jsonl").read_text()
    done = len(saved_tasks(tmp_path))
    assert 3 <= done < TRIALS
    if ending == "SIGINT":
        assert first.returncode == 130 and "Run the same command" in message
    (tmp_path / "hold").unlink()
    with started(*command, cwd=tmp_path) as second:
        output, message = second.communicate(timeout=180)
    assert second.returncode == 0 and f"Resuming: {done} of {TRIALS}" in message
    assert (tmp_path / "batch" / "journal.jsonl").read_text().startswith(before)
    assert sorted(saved_tasks(tmp_path)) == list(range(TRIALS))
    assert timeless(strict_json(output)["results"]) == undisturbed_rows()


def test_without_out_a_command_finds_its_own_work_and_no_other(tmp_path, monkeypatch):
    monkeypatch.setattr("csrecover.reports.figures.save_figures", lambda figures, folder: [])
    first, other, again = (invoke(SMALL, "--json --seed", seed) for seed in "121")
    assert again.stdout == first.stdout and "Resuming: 2 of 2" in again.stderr
    assert "Resuming" not in other.stderr and len(list(tmp_path.iterdir())) == 2


def test_a_folder_with_other_settings_is_refused_and_left_whole(tmp_path):
    invoke(SMALL, "--out .")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    changes = {
        "--seed 1": "seed: 0 there, 1 now",
        "--noise 0.01,0.1": "noise",
        "--trials 1": "trials",
        "--redraw": "redraw",
        "--method mscg": "methods",
        "--tol 1e-3": "tol",
        "--prior sparse": "priors",
    }
    for change, named in changes.items():
        result = invoke(SMALL, "--out .", change)
        assert result.exit_code == 2 and f"different settings ({named}" in result.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_unconverged_trials_are_marked_and_give_status_3():
    result = invoke(SMALL, "--method mscg --max-iter 1")
    assert result.exit_code == 3 and "max_iter" in result.stdout
    assert result.stderr.count("Warning:") == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--trials 0", "trials must be at least 1"),
        ("--trials 1000000000000", "fewer trials"),
        ("--n 10000000 --k 10,5000000", "--matrix dct"),
        ("--k 8,,16", "not a valid integer"),
        ("--noise 0.1,-1", "noise must be"),
        ("--spikes 2 --sparsity 0.1", "not both"),
        ("--sparsity 20", "at most 1"),
        ("--continuation factor=0.5", "continuation is for the named methods"),
        ("--prior wavy", "prior must be one of"),
        ("--jobs 0", "jobs must be"),
        ("--tau 0", "tau must be above zero"),
    ],
)
def test_bad_input_is_refused_before_a_folder_is_made(tmp_path, options, cause):
    result = invoke(SMALL, options)
    assert result.exit_code == 2 and cause in result.stderr and result.stderr.count("\n") == 1
    assert not any(tmp_path.iterdir())
