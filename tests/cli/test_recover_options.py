"""The options of ``csrecover recover``, its errors, and its care of the user's files."""

import inspect
import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.fft
from PIL import Image
from recover_command import EXACT, TAU, A, X, Y, lasso, refused, run, solved

import csrecover as cs
from csrecover.cli.recover import command
from csrecover.reports import recover_job

FILES = ("A.npy", "y.npy")
ROOT = Path(__file__).parents[2]
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's resource limits")


@pytest.fixture(autouse=True)
def _in_folder_with_problem(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("A.npy", A)
    np.save("y.npy", Y)


def answer(*options, files=FILES):
    solved(*files, *options, "--out", "x.npy", "--force")
    return np.load("x.npy")


def test_every_keyword_of_the_library_is_an_option():
    keywords = {*inspect.signature(cs.recover).parameters}
    keywords |= {*inspect.signature(cs.recover_path).parameters}
    assert keywords - {option.name for option in command.params} == {"A", "y", "callback"}


def test_the_shipped_example_gives_its_signal_and_a_report():
    files = (ROOT / "data/matrix.csv", ROOT / "data/measurements.csv")
    outcome = run(*files, "--out", "signal.csv", "--plot", "signal.png")
    assert (outcome.exit_code, outcome.stderr) == (0, "")
    assert {"tau", "gap", "residual", "non-zeros"} <= set(outcome.stdout.split())
    truth = np.loadtxt(ROOT / "data/true_signal.csv")
    np.testing.assert_allclose(np.loadtxt("signal.csv"), truth, atol=0.02)
    assert Image.open("signal.png").width > 1000


def test_the_script_makes_the_shipped_examples():
    subprocess.run([sys.executable, ROOT / "scripts/make_data.py", "made"], check=True)
    for path in (ROOT / "data").iterdir():
        if path.stem != "gaps":
            made = cs.read_array(Path("made", path.name))
            np.testing.assert_allclose(made, cs.read_array(path), atol=1e-5)


def test_the_reported_figures_are_those_of_the_written_signal():
    report = solved(*FILES, "--tau-ratio", 0.05, "--out", "x.csv")
    x = np.loadtxt("x.csv")
    assert report["tau"] == pytest.approx(0.05 * np.abs(A.T @ Y).max())
    assert report["residual_norm"] == pytest.approx(np.linalg.norm(Y - A @ x))
    assert (report["nonzeros"], report["files"]) == (np.count_nonzero(x), ["x.csv"])
    assert (report["format_version"], report["status"]) == (1, "converged")


def test_noise_debias_and_nonnegative_reach_the_solver():
    residual = np.linalg.norm(Y - A @ answer("--noise", 0.1))
    assert residual == pytest.approx(0.1 * np.sqrt(24), rel=0.01)
    np.testing.assert_allclose(answer("--tau", 3, "--debias"), X, atol=0.02)
    np.testing.assert_allclose(answer(*EXACT, "--nonnegative"), lasso(positive=True), atol=1e-6)


def test_a_named_method_takes_its_settings():
    options = ("--method", "mscg", "--set", "rho=0.5", "--stop", "gap", "--tau", TAU)
    np.testing.assert_allclose(answer(*options), lasso(), atol=1e-4)


@pytest.mark.parametrize("order", ["C", "F"])
def test_a_picture_and_its_weights_follow_the_order(order):
    weights = np.random.default_rng(0).uniform(0.5, 2, 48)
    np.savetxt("w.csv", weights.reshape((6, 8), order=order), delimiter=",")
    x = answer(*EXACT, "--shape", "6x8", "--order", order, "--weights", "w.csv")
    expected = lasso(A / weights) / weights
    np.testing.assert_allclose(x, expected.reshape((6, 8), order=order), atol=1e-6)


@pytest.mark.parametrize("basis", ["dct", "basis.npy"])
def test_a_basis_is_a_name_or_a_file(basis):
    cosines = scipy.fft.idct(np.eye(48), axis=0, norm="ortho")
    np.save("basis.npy", cosines)
    expected = cosines @ lasso(A @ cosines)
    np.testing.assert_allclose(answer(*EXACT, "--basis", basis), expected, atol=1e-6)


def test_vectors_in_rows_give_signals_in_rows():
    np.save("many.npy", [Y, -Y, 0 * Y])
    assert "give --rows" in refused("A.npy", "many.npy", "--out", "x.npy")
    x = answer(*EXACT, "--rows", files=("A.npy", "many.npy"))
    np.testing.assert_allclose(x, np.outer([1, -1, 0], lasso()), atol=1e-6)


def test_a_table_of_several_columns_is_said_to_be_several_vectors():
    np.savetxt("y.csv", np.column_stack([Y, -Y]), delimiter=",", header="v,sigma", comments="")
    outcome = run("A.npy", "y.csv", *EXACT, "--out", "x.npy", "--plot", "x.svg")
    assert "columns v, sigma" in outcome.stderr
    assert np.load("x.npy").shape == (48, 2)


def test_a_scheduler_gives_the_same_answer():
    distributed = pytest.importorskip("distributed")
    np.save("many.npy", np.column_stack([Y, -Y]))
    local = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, **local) as cluster:
        x = answer(*EXACT, "--scheduler", cluster.scheduler_address, files=("A.npy", "many.npy"))
        assert cluster.scheduler.n_tasks
    np.testing.assert_allclose(x, np.outer(lasso(), [1, -1]), atol=1e-6)


def test_a_path_is_saved_reported_and_drawn():
    taus = ("--taus", f"{TAU},100,5", "--tol", 1e-10)
    report = solved(*FILES, *taus, "--out", "p.mat", "--plot", "p.pdf")
    assert [row["tau"] for row in report["results"]] == [100, 5, TAU]
    np.testing.assert_allclose(cs.load_result("p.mat")[2].x, lasso(), atol=1e-6)
    assert Path("p.pdf").read_bytes().startswith(b"%PDF")
    assert answer("--path", "--count", 4).shape == (4, 48)


@pytest.mark.parametrize("start", ["first.npz", "first.mat", "first.csv"])
def test_a_start_at_the_answer_needs_no_iteration(start):
    layout = ("--basis", "dct", "--shape", "6,8", "--order", "F")
    solved(*FILES, *EXACT, *layout, "--out", start)
    report = solved(*FILES, "--tau", TAU, *layout, "--x0", start, "--out", "x.npy")
    assert report["iterations"] == 0


def test_a_solve_that_falls_short_is_written_and_has_status_3():
    short = ("--method", "mscg", "--max-iter", 2, "--history")
    assert solved(*FILES, "--tau", TAU, *short, "--out", "x.npz", status=3)["status"] == "max_iter"
    saved = cs.load_result("x.npz")
    assert (saved.status, len(saved.history), saved.settings["max_iter"]) == ("max_iter", 2, 2)


@pytest.mark.parametrize("out", ["x.npz", "x.csv"])
def test_ctrl_c_saves_the_best_point_marked_as_such(monkeypatch, out):
    def press(state):
        if state.iteration == 5:
            signal.raise_signal(signal.SIGINT)

    def watched(*problem, **options):
        return cs.recover(*problem, **options | {"callback": press})

    monkeypatch.setattr(recover_job, "recover", watched)
    report = solved(*FILES, "--tau", TAU, "--method", "mscg", "--out", out, status=130)
    x = cs.read_array(out)
    objective = 0.5 * np.sum((Y - A @ x) ** 2) + TAU * np.abs(x).sum()
    assert report["objective"] == pytest.approx(objective)
    assert objective < 0.5 * Y @ Y
    if out == "x.npz":
        assert cs.load_result(out).status == "interrupted"
    else:
        assert json.loads(Path("x.csv.interrupted.json").read_text())["status"] == "interrupted"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("A.npy lost.csv --out x.npy", "lost.csv does not exist"),
        ("y.npy A.npy --out x.npy", "swapped"),
        ("A.npy y.npy --transpose --out x.npy", "--transpose"),
        ("A.npy short.npy --out x.npy", "is 24 x 48, and the measurements short.npy are 20"),
        ("A.npy nan.npy --out x.npy", "nan.npy[1] is NaN"),
        ("nan.npy y.npy --out x.npy", "nan.npy[1] is NaN"),
        ("A.npy y.npy --count 1000000000000 --out x.npy", "Lower --count"),
        ("A.npy --out x.npy", "Name a second file"),
        ("two.npz --out x.npy", "A (24 x 48), Phi (24 x 48), y (24)"),
        ("A.npy y.npy --shape 7x7 --out x.npy", "49 entries"),
        ("A.npy y.npy --shape big --out x.npy", "not a shape"),
        ("A.npy y.npy --path --tau 1 --out x.npy", "--tau does not go with"),
        ("A.npy y.npy --no-centred --out x.npy", "--centred does not go with"),
        ("A.npy y.npy --weights y.npy --out x.npy", "24 weights, but there are 48"),
        ("A.npy y.npy --history --out x.csv", "cannot hold --history"),
        ("A.npy y.npy --out y.npy --force", "is an input"),
        ("A.npy y.npy --x0 short.npy --out short.npy --force", "is an input"),
        ("A.npy y.npy --out short.npy", "already exists"),
        ("A.npy y.npy --out y.npy/x.npy", "Cannot write"),
        ("A.npy y.npy --out x.doc", "Cannot tell a format"),
        ("A.npy y.npy --out x.png", "--shape"),
        ("A.npy y.npy --out x.npy --plot x.doc", "Cannot save a figure"),
        ("A.npy y.npy --shape 6x8 --out x.png --plot x.png", "both name"),
    ],
)
def test_a_mistake_is_refused_before_solving_and_changes_no_file(monkeypatch, arguments, cause):
    np.save("short.npy", Y[:20])
    np.save("nan.npy", np.where(np.arange(24) == 1, np.nan, Y))
    np.savez("two.npz", A=A, Phi=A, y=Y)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    monkeypatch.setattr(recover_job, "recover", lambda *_, **__: pytest.fail("it was solved"))
    assert cause in refused(*arguments.split())
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def limited(limit, size, *arguments):
    """Run the command in a process of its own, under one of the system's limits."""
    script = (
        f"import resource; resource.setrlimit(resource.{limit}, ({size}, {size}));"
        "from csrecover.cli import main; main()"
    )
    line = [sys.executable, "-B", "-c", script, "recover", *arguments]
    return subprocess.run(line, capture_output=True, text=True, check=False)


@linux_only
def test_a_write_that_the_system_cuts_off_leaves_the_earlier_file():
    Path("x.npz").write_text("earlier")
    outcome = limited("RLIMIT_FSIZE", 1000, *FILES, "--tau", "1", "--out", "x.npz", "--force")
    assert outcome.returncode == 2
    assert "The earlier file is unchanged" in outcome.stderr
    assert Path("x.npz").read_text() == "earlier"
    assert len(list(Path().iterdir())) == 3


@linux_only
def test_input_beyond_a_memory_cap_is_refused_with_its_size(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    with pytest.importorskip("h5py").File("big.h5", "w") as file:
        file.create_dataset("A", (24, 6_250_000), float, chunks=True)
    outcome = limited("RLIMIT_DATA", 10**9, "big.h5", "y.npy", "--out", "x.npy")
    assert outcome.returncode == 2
    assert "needs 1.2 GB of memory" in outcome.stderr
    assert "memory-mapped" in outcome.stderr
