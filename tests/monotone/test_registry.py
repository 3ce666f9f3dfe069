import pickle
import sys
from dataclasses import FrozenInstanceError, dataclass

import numpy as np
import pytest

import csrecover as cs

OWN = """
import csrecover as cs

class Mine(cs.Method):
    rho = 0.25
    weight = 0.5

    def direction(self, step):
        return -self.weight * step.F
"""


@pytest.fixture
def own_module(tmp_path, monkeypatch):
    (tmp_path / "registry_example.py").write_text(OWN)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("registry_example", None)


def test_settings_apply_in_the_order_recovery_then_mapping_then_text():
    method = cs.get_method("MPCGM(gamma=1.1, test=A)", recovery=True, settings={"gamma": 1, "c": 2})
    assert (method.rho, method.c, method.gamma, method.test) == (0.4, 2, 1.1, "A")


def test_an_instance_keeps_its_settings_in_recovery():
    assert cs.get_method(cs.MSCG(), recovery=True).rho == 0.6


@pytest.mark.parametrize("module", ["registry_example", "registry_example.py"])
def test_a_plain_subclass_in_the_current_folder_has_its_own_settings(own_module, module):
    method = cs.get_method(f"{module}:Mine(weight=2)")
    assert (method.name, method.rho, method.weight) == ("Mine", 0.25, 2)
    assert pickle.loads(pickle.dumps(method)) == method
    assert cs.solve(lambda x: x - 3, [0], method).x == pytest.approx(3, abs=1e-6)


def test_a_subclass_may_be_decorated_and_its_defaults_beat_inherited_recovery_settings():
    @dataclass(frozen=True)
    class Decorated(cs.MSCG):
        rho: float = 0.3

    method = cs.get_method(Decorated, recovery=True)
    assert (method.name, method.rho, method.gamma) == ("Decorated", 0.3, 1.8)
    with pytest.raises(FrozenInstanceError):
        method.rho = 0.1


def test_a_subclass_with_its_own_constructor_works():
    class Constructed(cs.Method):
        def __init__(self, weight=1.0):
            self.weight = weight

        def direction(self, step):
            return -self.weight * step.F

    assert cs.solve(np.sinh, [2.0], Constructed(0.5)).x == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("msgc", "Choose auto, mscg"),
        ("mscg(roh=1)", "no setting 'roh'"),
        ("mscg(0.5)", "Write settings as"),
        ("mscg(rho=10)", "rho must be above 0 and below 1"),
        ("mscg(gamma=2)", "below 2"),
        ("mscg(r=big)", "r must be a finite number"),
        ("mscg(test=C)", "one of A, B"),
        ("auto(rho=0.5)", "auto has no settings"),
        ("registry_missing:Mine", "Cannot import"),
        ("registry_example:Other", "defines no 'Other'"),
        ("registry_example:cs", "subclass or instance"),
        (cs.Method, "must define direction"),
        (3, "subclass or instance"),
    ],
)
def test_a_bad_method_is_refused_with_its_cause(own_module, spec, words):
    with pytest.raises(cs.CsrecoverError, match=words):
        cs.get_method(spec)


def test_a_file_is_never_taken_for_another_of_the_same_name(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    for folder in ("old", "new"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "twin.py").write_text("from csrecover import MSCG as Mine")
    try:
        assert cs.get_method(f"{tmp_path}/old/twin.py:Mine").name == "mscg"
        with pytest.raises(cs.InputError, match="rename"):
            cs.get_method(f"{tmp_path}/new/twin.py:Mine")
    finally:
        sys.modules.pop("twin", None)
