"""What users stored with a release opens whole: result files, pickles and batch folders."""

import dataclasses
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from record_release import BATCHES, DENOISING, contents

import csrecover as cs
from csrecover.cli import main
from csrecover.experiments import batch

HERE = Path(__file__).parent


def stored(pattern):
    paths = sorted(HERE.glob(f"*/{pattern}"))
    assert paths
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.name)


def expected(path):
    return json.loads((path.parents[1] / "contents.json").read_text())[path.stem]


def assert_holds(found, wanted):
    """All of ``wanted`` is in ``found``, which may have more fields."""
    if isinstance(wanted, dict):
        for name, value in wanted.items():
            assert_holds(found[name], value)
    elif isinstance(wanted, list):
        for ours, theirs in zip(found, wanted, strict=True):
            assert_holds(ours, theirs)
    else:
        assert found == wanted or (found != found and wanted != wanted)  # NaN


@stored("results/*")
def test_a_result_file_opens_whole(path):
    wanted = expected(path)
    if path.suffix in (".npz", ".mat"):
        assert_holds(contents(cs.load_result(path)), wanted | {"settings": {"seed": 1}})
    else:
        x = [one["x"] for one in wanted["results"]] if "results" in wanted else wanted["x"]
        np.testing.assert_allclose(np.squeeze(cs.read_array(path)), x, rtol=1e-14)


@stored("pickles/*.pickle")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_pickle_opens_whole(path):
    value = pickle.loads(path.read_bytes())
    assert repr(value)
    if path.stem != "lasso":
        assert_holds(contents(value), expected(path))
        return
    # The mean of y, plus the slope 1 shrunk by alpha / var(x) = 0.15, times 3 - mean(x).
    assert value.predict([[3]]) == pytest.approx([2.7])
    assert value.fit([[0], [1], [2]], [0, 2, 4]).coef_ == pytest.approx([1.85])


@stored("results/[rd]*.[nm][pa][zt]")
def test_a_field_that_a_file_lacks_gets_its_default(path, monkeypatch):
    kind = type(cs.load_result(path))
    new = dataclasses.make_dataclass("New", [("trial", int, 7)], frozen=True, kw_only=True)
    monkeypatch.setitem(kind.__base__.__dataclass_fields__, "trial", *dataclasses.fields(new))
    monkeypatch.setattr(kind.__base__, "trial", 7, raising=False)
    for result in (
        cs.load_result(path),
        pickle.loads((path.parents[1] / "pickles" / f"{path.stem}.pickle").read_bytes()),
    ):
        assert result.trial == 7
        assert_holds(contents(result), expected(path))


@pytest.mark.parametrize("kind", [cs.RecoveryResult, cs.DenoiseResult, cs.History, cs.Progress])
def test_no_field_has_a_default_that_an_old_pickle_would_miss(kind):
    # A pickle sets only what it holds. A plain default stays on the class; a factory does not.
    assert [f for f in dataclasses.fields(kind) if callable(f.default_factory)] == []


@stored("batches/*")
@pytest.mark.parametrize("share", [1, 0.5], ids=["finished", "half-finished"])
def test_a_batch_resumes_and_runs_no_saved_trial_again(path, share, tmp_path, monkeypatch):
    lines = (path / "journal.jsonl").read_text().splitlines(keepends=True)
    kept = lines[: int(share * len(lines))]
    folder = tmp_path / path.name
    if share == 1:
        shutil.copytree(path, folder)
    else:
        folder.mkdir()
        shutil.copy(path / "settings.json", folder)
        (folder / "journal.jsonl").write_text("".join(kept))
    asked, run_tasks = [], batch.run_tasks

    def counting(function, tasks, **options):
        asked.extend(tasks)
        return run_tasks(function, tasks, **options)

    monkeypatch.setattr(batch, "run_tasks", counting)
    monkeypatch.chdir(tmp_path)
    if path.name == "denoising":
        assert len(cs.run_denoising(**DENOISING, out=folder).table) == len(lines)
    else:  # with no --out, the command must find its folder by name
        done = CliRunner().invoke(main, BATCHES[path.name.split("-")[1]].split())
        assert done.exit_code == 0, done.output
    assert list(tmp_path.iterdir()) == [folder]
    assert len(asked) == len(lines) - len(kept)
    after = (folder / "journal.jsonl").read_text().splitlines(keepends=True)
    assert after[: len(kept)] == kept
    assert published_counts(after) == published_counts(lines)


def published_counts(lines):
    """The iterations of the named method, which show the rule that each task ran under."""
    counts = {}
    for record in map(json.loads, lines):
        rows = record["result"] if isinstance(record["result"], list) else [record["result"]]
        counts[record["task"]] = [row["iterations"] for row in rows if row["method"] == "mscg"]
    return counts
