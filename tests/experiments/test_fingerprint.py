import sys

import pytest

import csrecover as cs
from csrecover.experiments.fingerprint import fingerprint

FORMULA = """
import csrecover as cs
import formula_parts

WEIGHT = 0.25
LOG = []

def beta(step, power=2):
    return WEIGHT * formula_parts.damping() ** power if power else beta(step)

class Mine(cs.Method):
    @staticmethod
    def sign():
        return -1.0

    def direction(self, step):
        LOG.append(step.a)
        return self.sign() * step.F + sum(beta(step) for _ in "a") * step.d

def unrelated():
    return "unused"
"""
PARTS = "def damping():\n    return 0.125\n"


@pytest.fixture(params=["file", "prompt"])
def load(request, tmp_path, monkeypatch):
    """The class Mine after an edit of its text, as a new process would see it."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in ("formula", "formula_parts"):
            sys.modules.pop(name, None)

    def loaded(old="", new=""):
        forget()
        (tmp_path / "formula_parts.py").write_text(PARTS.replace(old, new))
        (tmp_path / "formula.py").write_text(FORMULA.replace(old, new))
        if request.param == "file":
            return type(cs.get_method("formula:Mine"))
        exec(FORMULA.replace(old, new), scope := {"__name__": "typed"})
        return scope["Mine"]

    yield loaded
    forget()


@pytest.mark.parametrize(
    "edit",
    [
        ("0.25", "0.5"),
        ("0.125", "0.5"),
        ("=2", "=22"),
        ("** p", "* p"),
        ("-1.0", "-2"),
        ("+ s", "-s"),
    ],
)
def test_an_edit_anywhere_in_a_formula_changes_its_fingerprint(load, edit):
    assert fingerprint(load()) != fingerprint(load(*edit))


def test_other_edits_and_running_the_method_leave_it(load):
    before, edited = fingerprint(load()), load("unused", "still unused")
    assert cs.solve(lambda x: x**3 + x - 2, [0.2], edited).iterations > 1
    assert fingerprint(edited) == before != fingerprint(cs.MSCG) == ""
