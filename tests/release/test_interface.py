"""A program written against a release keeps working: no name, flag or JSON key disappears."""

import json
import shutil
from enum import EnumType
from pathlib import Path

import pytest
from click.testing import CliRunner
from record_release import DATA, flags, keys, public_names

import csrecover as cs
from csrecover.cli import main


def recorded(part):
    files = sorted(Path(__file__).parent.glob(f"*/{part}.json"))
    return [item for file in files for item in json.loads(file.read_text()).items()]


def test_every_public_name_takes_its_arguments_in_their_order():
    today, released = public_names(), recorded("names")
    assert len(released) > 200
    assert [name for name, _ in released if name not in today] == []
    for name, before in released:
        if isinstance(getattr(cs, name, None), EnumType):
            continue  # those arguments are Python's own, and differ between its versions
        now = {argument: required for argument, _, required in today[name]}
        assert {argument for argument, *_ in before} <= now.keys(), name
        assert {a for a in now if now[a]} <= {a for a, _, required in before if required}, name
        in_order = [argument for argument, positional, _ in before if positional]
        assert [a for a, positional, _ in today[name] if positional][: len(in_order)] == in_order


@pytest.mark.parametrize(("command", "before"), recorded("flags"))
def test_every_flag_and_choice_is_still_taken(command, before):
    now = flags()[command]
    assert before.keys() <= now.keys()
    assert [flag for flag in before if now[flag] and set(before[flag]) - set(now[flag])] == []


@pytest.mark.parametrize(("command", "before"), recorded("json"))
def test_every_json_key_is_still_printed(command, before, tmp_path, monkeypatch):
    shutil.copytree(DATA, tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    printed = json.loads(CliRunner().invoke(main, [*command.split(), "--json"]).stdout)
    assert set(before) - keys(printed) == set()
