import csv
import math
from xml.etree import ElementTree

import numpy as np
import pytest
from batches import strict_json

from csrecover.cli.common import print_table
from csrecover.experiments.tables import Column, Table
from csrecover.reports.result_tables import save_table


def table_of(*values, title=""):
    return Table([Column("name", format=".1e")], [{"name": value} for value in values], title)


@pytest.mark.parametrize("formula", ["=1+1", "+A1", "-A1", "@SUM(A1)", "  =1", '=a,"b"'])
def test_no_text_is_a_formula_in_a_spreadsheet(formula):
    assert list(csv.reader(table_of(formula).to_csv().splitlines()))[1] == ["'" + formula]


def test_csv_keeps_every_digit_and_negative_numbers_stay_numbers():
    lines = table_of(np.float64(-1 / 3), 1e-300).to_csv().splitlines()
    assert list(map(float, lines[1:])) == [-1 / 3, 1e-300]


def test_latex_gets_no_command_from_a_cell_or_a_title():
    lines = table_of(r"\input{a} & $b_c$ #~^%", title="one\n\\two").to_latex().splitlines()
    assert lines[0] == r"% one\n\two"
    cell = r"\textbackslash{}input\{a\} \& \$b\_c\$ \#\textasciitilde{}\textasciicircum{}\% \\"
    assert cell in lines


def test_html_gets_no_tag_from_a_cell():
    text = "<b>a & b</b>"
    page = ElementTree.fromstring(table_of(text, title=text).to_html())
    assert page.find("tbody/tr/td").text == page.find("caption").text == text


def test_the_terminal_gets_no_markup_or_control_code_and_nothing_is_cut(capsys):
    print_table(table_of("[bold]a[/] :smile:", "\x1b[2J", "w" * 300, title="[/]"))
    shown = capsys.readouterr().out
    assert all(text in shown for text in ("[bold]a[/] :smile:", r"\x1b[2J", "w" * 300))
    assert "\x1b" not in shown


def test_a_narrow_terminal_gets_the_spread_on_a_second_line(capsys, monkeypatch):
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "8")
    print_table(table_of("1.25 ± 0.25"))
    assert [line.strip() for line in capsys.readouterr().out.splitlines()[2:]] == ["1.25", "± 0.25"]


def test_saved_json_is_strict_and_has_a_version(tmp_path):
    save_table(table_of(math.nan, math.inf, np.float32(0.5)), tmp_path / "t")
    assert strict_json((tmp_path / "t.json").read_text()) == {
        "format_version": 1,
        "results": [{"name": None}, {"name": None}, {"name": 0.5}],
    }
