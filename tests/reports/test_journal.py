import errno

import pytest

import csrecover as cs
from csrecover.experiments.batch import run_batch
from csrecover.experiments.methods import describe_methods
from csrecover.reports.journal import Journal


def test_a_journal_cut_at_any_byte_goes_on_to_the_same_results(tmp_path, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    journal, path = Journal(tmp_path, "test", {}), tmp_path / "journal.jsonl"
    run_batch(lambda task: task / 3, [1, 2], store=journal)
    whole = path.read_bytes()
    for length in range(len(whole) + 1):
        path.write_bytes(whole[:length])
        ran = []
        results = run_batch(
            lambda log, t: log.append(t) or t / 3, [1, 2], shared=ran, store=journal
        )
        assert results == [1 / 3, 2 / 3] and journal.load() == dict(enumerate(results))
        assert len(ran) == 2 - whole[:length].count(b"}")


@pytest.mark.parametrize("name", ["settings.json", "journal.jsonl", "summary.csv"])
def test_a_file_that_is_not_ours_is_never_replaced(tmp_path, name):
    (tmp_path / name).write_text("[1]")
    with pytest.raises(cs.InputError, match="another folder"):
        Journal(tmp_path, "test", {}, ["summary.*"])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["[1]"]


def test_a_changed_formula_under_the_same_name_is_another_batch(tmp_path):
    class Short(cs.Method):
        def direction(self, step):
            return -step.F

    class Long(cs.Method):
        def direction(self, step):
            return -2 * step.F

    Short.name = Long.name = "mine"
    Journal(tmp_path, "test", describe_methods({"mine": Short()}))
    with pytest.raises(cs.InputError, match="mine code"):
        Journal(tmp_path, "test", describe_methods({"mine": Long()}))


def test_a_full_disk_gives_our_error_and_keeps_earlier_results(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    journal = Journal(tmp_path, "test", {})
    journal.save(0, "kept")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(cs.CsrecoverError, match="No space left"):
        journal.save(1, "doubtful")
    assert journal.load()[0] == "kept"
