import csv
import subprocess
import sys

import numpy as np
import pytest
import pywt
import soundfile
from batches import invoke, strict_json
from PIL import Image

import csrecover as cs

SMALL = "run --n 128 --k 64 --spikes 4"
PAPERS = ["mscg", "dlp", "ttcg", "mpcgm"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.fixture
def undrawn(monkeypatch):
    """Figures are built but not rendered, which is most of the time of a small run."""
    monkeypatch.setattr("csrecover.reports.figures.save_figures", lambda figures, folder: [])


def test_the_papers_experiment_meets_its_targets_and_writes_its_figures(tmp_path):
    result = invoke("run --n 4096 --k 1024 --json")
    report = strict_json(result.stdout)
    auto, *named = report["results"]
    assert result.exit_code == 0
    assert [row["method"] for row in report["results"]] == ["auto", *PAPERS]
    assert auto["gap"] <= 1e-6 and auto["mse"] <= 3e-5 and auto["mse_debiased"] <= 1e-7
    assert all(row["mse"] <= 3e-3 and row["status"] == "converged" for row in named)
    assert {"rel_err", "iterations", "seconds"} <= auto.keys()
    assert report["format_version"] == 1 and report["settings"]["spikes"] == 128
    folder = tmp_path / report["out"]
    assert {tmp_path / name for name in report["files"]} == set(folder.iterdir())
    for name in ("signals", "convergence"):
        assert np.asarray(Image.open(folder / f"{name}.png").convert("L")).std() > 10
        assert b"/Type3" not in (folder / f"{name}.pdf").read_bytes()


def test_each_named_method_beats_sun_et_al_s_best_error(undrawn):
    setting = "--n 2048 --k 512 --spikes 64 --matrix orthonormal --noise 0.001"
    rows = strict_json(invoke("run --json", setting).stdout)["results"]
    assert [row["method"] for row in rows if row["rel_err"] <= 0.0381] == ["auto", *PAPERS]


def test_the_table_and_the_files_agree_with_the_library(tmp_path, undrawn):
    result = invoke(SMALL, "--seed 5 --method auto --out here")
    p = cs.make_problem(128, 64, 4, seed=5)
    error = np.mean((cs.recover(p.A, p.y, tau_ratio=0.01).x - p.x_true) ** 2)
    assert f"{error:.2e}" in result.stdout and "Wrote to here" in result.stdout
    (row,) = csv.DictReader((tmp_path / "here" / "results.csv").read_text().splitlines())
    assert float(row["mse"]) == pytest.approx(error, rel=1e-3)


def test_a_repeat_destroys_nothing(tmp_path, undrawn):
    (tmp_path / "notes.txt").write_text("mine")
    invoke(SMALL, "--method auto --out .")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert tmp_path / "results.csv" in before
    for number in (2, 3):
        result = invoke(SMALL, f"--method auto --out . --seed {number}")
        assert (result.exit_code, result.stderr) == (0, "")
        assert (tmp_path / f"run-{number}" / "results.csv").exists()
    assert {path: path.read_bytes() for path in before} == before


def test_a_spent_budget_gives_status_3_and_still_writes(tmp_path, undrawn):
    result = invoke(SMALL, "--method mscg --max-iter 2")
    assert result.exit_code == 3
    assert "max_iter" in result.stdout and result.stderr.startswith("Warning: mscg")
    assert (tmp_path / "csrecover-run" / "results.csv").exists()


def test_the_stopping_rule_and_settings_reach_the_named_methods(undrawn):
    def report(options):
        return strict_json(invoke(SMALL, "--json --method auto --method mscg", options).stdout)

    early, late, changed = map(report, ("--stop objective", "--stop gap", "--set mscg.gamma=1.3"))
    assert early["results"][0]["gap"] <= 1e-6 < early["results"][1]["gap"]
    assert late["results"][1]["gap"] <= 1e-6
    assert changed["settings"]["methods"]["mscg(gamma=1.3)"]["gamma"] == 1.3
    assert changed["results"][1]["mse"] != early["results"][1]["mse"]


def test_ctrl_c_saves_the_comparison_so_far(tmp_path, undrawn):
    (tmp_path / "impatient.py").write_text(
        "import itertools, csrecover\n"
        "calls = itertools.count()\n"
        "class Cut(csrecover.MSCG):\n"
        "    name = 'cut'\n"
        "    def direction(self, step):\n"
        "        if step.F.size == 256 and next(calls) == 5:\n"
        "            raise KeyboardInterrupt\n"
        "        return super().direction(step)\n"
    )
    result = invoke(SMALL, "--json --method auto --method impatient:Cut --method dlp")
    saved = strict_json((tmp_path / "csrecover-run" / "results.json").read_text())["results"]
    assert result.exit_code == 130
    assert [row["status"] for row in saved] == ["converged", "interrupted"]
    assert strict_json(result.stdout)["results"] == saved


def test_a_users_name_stays_text_everywhere(tmp_path):
    name = r"=[red]a_b[/] $\oops$ 5%"
    source = f"import csrecover\nclass Odd(csrecover.MSCG):\n    name = {name!r}\n"
    (tmp_path / "oddly.py").write_text(source)
    result = invoke(SMALL, "--method oddly:Odd --out .")
    assert result.exit_code == 0 and name in result.stdout
    assert (tmp_path / "results.csv").read_text().splitlines()[1].startswith(f"'{name},")
    latex = r"={[}red{]}a\_b{[}/{]} \$\textbackslash{}oops\$ 5\%"
    assert latex in (tmp_path / "results.tex").read_text()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--n 0", "n must be at least 1"),
        ("--k -3", "k must be at least 1"),
        ("--n ten", "not a valid integer"),
        ("--n 64 --spikes 65", "only n = 64"),
        ("--n 64 --k 65 --matrix orthonormal", "k counts measurements"),
        ("--n 10000000 --k 5000000", "400 TB of memory"),
        ("--n 10000000 --k 5000000", "--matrix dct"),
        ("--n 10000000000000 --matrix dct", "smaller n"),
        ("--noise nan", "noise must be finite"),
        ("--rate 30", "give 0.3"),
        ("--rate 0.3 --k 5", "not both"),
        ("--n 64 --tau 1 --tau-ratio 0.1", "only one of"),
        ("--n 64 --tau 0", "give tau_ratio"),
        ("--n 64 --tol -1", "tol must be"),
        ("--method newton", "Unknown method"),
        ("--method mscg --set speed=1", "no such setting"),
        ("--method auto --set rho=0.5", "auto has no settings"),
        ("--continuation factor=2", "factor must be above 0 and below 1"),
        ("--continuation speed=2", "no setting 'speed'"),
        ("--continuation 0.5", "such as factor=0.5"),
        ("--continuation tol=0.1 --no-continuation", "not both"),
        ("--method mscg --set inertia=1", "inertia must be"),
        ("--matrix blur", "--signal FILE"),
        ("--signal taken --levels 2", "--matrix blur"),
        ("--signal taken --matrix blur --rate 0.3", "no --rate"),
        ("--basis db4", "--signal FILE"),
        ("--signal absent.png", "absent.png"),
        ("--signal taken --n 5", "--n describes simulated spikes"),
        ("--out taken", "is a file"),
        ("--out taken/below", "Cannot write"),
    ],
)
def test_bad_input_gives_one_line_and_leaves_nothing(tmp_path, options, cause):
    (tmp_path / "taken").write_text("mine")
    result = invoke("run", options)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr and result.stderr.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


def test_an_error_under_json_is_one_json_object():
    assert strict_json(invoke("run --json --n 0").stdout)["exit_status"] == 2


@pytest.mark.parametrize("options", ["--n 1", "--n 32 --spikes 0 --noise 0", "--n 16 --k 40"])
def test_degenerate_sizes_are_solved(options, undrawn):
    result = invoke("run --json --method auto --method mscg", options)
    assert (result.exit_code, result.stderr) == (0, "")
    assert strict_json(result.stdout)["results"][0]["gap"] <= 1e-6


def test_a_picture_comes_back_as_a_picture_and_beats_linear_recovery(tmp_path, undrawn):
    grey = pywt.data.camera().reshape(64, 8, 64, 8).mean(axis=(1, 3)).astype(np.uint8)[:, :57]
    picture = np.dstack([grey, grey // 2, 255 - grey])
    Image.fromarray(picture).save("photo.png")
    for rate, k in ((0.25, 912), (0.75, 2736)):
        report = strict_json(invoke(f"run --signal photo.png --rate {rate} --json").stdout)
        found = np.asarray(Image.open(tmp_path / report["out"] / "recovered-auto.png"))
        assert report["settings"]["k"] == k and found.shape == picture.shape
        # Least squares, even if it is told the mean, misses the unmeasured share of the variance.
        linear = (1 - rate) * picture.var(axis=(0, 1)).mean()
        assert np.mean((found - 1.0 * picture) ** 2) < linear / 2


def test_a_sound_keeps_its_rate_and_channels(undrawn):
    tones = 0.4 * np.cos(np.pi * np.outer(np.arange(1000) + 0.5, [110, 165]) / 1000)
    soundfile.write("tones.wav", tones, 8000)
    assert "dct basis" in invoke("run --signal tones.wav --k 150 --out .").stdout
    found, rate = soundfile.read("recovered-auto.wav")
    assert rate == 8000 and np.abs(found - tones).max() < 0.02


def test_a_table_keeps_its_names_and_a_gap_is_refused(tmp_path, undrawn):
    lines = ["time,volts", *(f"{i / 10},{3 * (i % 40 == 7)}" for i in range(120))]
    (tmp_path / "pulses.csv").write_text("\n".join(lines))
    invoke("run --signal pulses.csv --matrix gaussian --out .")
    assert (tmp_path / "recovered-auto.csv").read_text().startswith("time,volts\n0.0,")
    found = np.loadtxt("recovered-auto.csv", delimiter=",", skiprows=1)[:, 1]
    assert np.flatnonzero(found > 2.5).tolist() == [7, 47, 87]
    (tmp_path / "pulses.csv").write_text("\n".join([*lines, "12,", "12.1,0"]))
    result = invoke("run --signal pulses.csv")
    assert result.exit_code == 2 and "1 missing value" in result.stderr


def test_help_loads_no_numerical_library():
    script = """
import sys
from csrecover.cli import COMMANDS, main
for words in [["--version"], ["--help"], *([name, "--help"] for name in COMMANDS)]:
    try:
        main(words)
    except SystemExit as end:
        assert end.code == 0, words
assert not {"numpy", "scipy", "matplotlib", "sklearn", "joblib"} & sys.modules.keys()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "--k counts measurements" in done.stdout


def test_an_unknown_command_lists_the_known_ones():
    result = invoke("solve")
    assert result.exit_code == 2 and "run, recover, trials" in result.stderr


def test_series_in_rows_are_measured_as_channels(undrawn):
    np.save("two.npy", np.cos(np.outer([0.1, 0.2], np.arange(300))))
    report = strict_json(invoke("run --signal two.npy --channel-axis 0 --json").stdout)
    assert (report["settings"]["n"], report["settings"]["shape"]) == (300, [300, 2])


def test_the_output_explains_this_answer_and_its_advice_holds(undrawn):
    text = " ".join(invoke("run --n 512 --method auto --method mscg").stdout.split())
    p = cs.make_problem(n=512)
    error = cs.rel_err(cs.recover(p.A, p.y, tau_ratio=0.01).x, p.x_true)
    assert f"auto is off by {100 * error:.2g}%, and found 16 of the 16 spikes" in text
    assert "--stop gap" in text and "history.csv" in text
    # Donoho and Tanner's limit is 0.267 spikes for each of the 128 measurements.
    assert "--spikes 45 l1 fails beyond about 34 spikes" in text
    beyond = invoke("run --n 512 --method auto --spikes 45").stdout
    assert "recovers at most about 34 spikes" in beyond and "--stop gap" not in beyond
