"""Campaigns that earlier releases wrote must open, whole. Never regenerate or reformat the folders beside this file.

In each, `limen run --json` made the analyses of `expected.json` in turn; it also holds what they printed.
"""

import csv
import json
import shutil
from pathlib import Path

import pytest

import limen
from limen.cli import main

FORMATS = sorted(Path(__file__).parent.glob("format-*"))


@pytest.fixture(params=FORMATS, ids=lambda folder: folder.name)
def stored(request, tmp_path):
    folder = shutil.copytree(request.param, tmp_path / "study")
    return folder / "study.toml", folder / "campaign", json.loads((folder / "expected.json").read_text())


def test_every_answer_is_there_without_a_run(stored):
    study, out, expected = stored
    for analysis in expected:
        result = limen.run(study, out=out, **analysis["options"]).to_dict()
        assert result["new_calls"] == 0
        assert {key: result[key] for key in analysis["result"]} == analysis["result"]


def test_every_run_is_there_and_the_readers_work(stored, capsys):
    _, out, expected = stored
    for command in (["report", out], ["export", out], ["whatif", out, "--mean", "5.5"]):
        assert main([str(word) for word in command]) == 0
    rows = list(csv.DictReader((out / "export" / "runs.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert len(rows) == sum(analysis["runs"] for analysis in expected)
    assert {row["outcome"] for row in rows} == {"ok", "not_converged"}
    for row in (row for row in rows if row["outcome"] == "ok"):
        assert float(row["margin"]) == float(row["R[0]"]) + 0.9 * float(row["R[1]"]) - float(row["S"])


@pytest.mark.parametrize("method", ["fs", "guided-fs"])
def test_it_goes_on_from_its_runs(stored, method):
    study, out, expected = stored
    (before,) = (analysis for analysis in expected if analysis["options"]["method"] == method)
    budget = before["options"]["max_calls"] + 40
    result = limen.run(study, out=out, method=method, max_calls=budget)
    assert 0 < result.new_calls <= budget - before["result"]["calls"]
