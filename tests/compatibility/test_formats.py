"""Campaigns that earlier releases wrote must open, whole. Never regenerate or reformat the folders beside this file.

In each, `limen run NAME.toml --json` made the analyses of `expected.json` in turn, which holds what they printed,
and what the other commands then printed for `function.toml`.
`fingerprints.json` has what a campaign stores of a model, for the solvers that have no campaign here.
"""

import csv
import json
import shutil
from pathlib import Path

import pytest

import limen
from limen.cli import main
from limen.solver.model import Model
from limen.study.toml_file import read_toml

FORMATS = sorted(Path(__file__).parent.glob("format-*"))
EVERY_STUDY = pytest.mark.parametrize("name", ["function", "deck", "formula"])


@pytest.fixture(params=FORMATS, ids=lambda folder: folder.name)
def folder(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "study")


def analyses(folder, name):
    if name == "deck":
        pytest.importorskip("openseespy")
    return json.loads((folder / "expected.json").read_text())[name]


def run(folder, name, target_beta=None, **options):
    tables = read_toml(folder / f"{name}.toml")
    if target_beta is not None:
        tables["analysis"] = tables.get("analysis", {}) | {"target_beta": target_beta}
    return limen.run(limen.Study(tables, folder=folder), out=folder / f"{name}.limen", **options)


def keys(value):
    """The path to each key, at any depth."""
    if isinstance(value, list):
        return set().union(*map(keys, value))
    return {(key, *rest) for key in value for rest in [(), *keys(value[key])]} if isinstance(value, dict) else set()


@EVERY_STUDY
def test_every_answer_is_there_without_a_run(folder, name):
    for analysis in analyses(folder, name):
        result = run(folder, name, **analysis["options"]).to_dict()
        assert result["new_calls"] == 0 and result["report"]
        assert {key: result[key] for key in analysis["result"]} == analysis["result"]


@EVERY_STUDY
def test_the_stored_plans_lead_to_the_stored_runs(folder, name):
    """Another target makes the method go through its plans again, as a resume does."""
    for analysis in analyses(folder, name):
        result = run(folder, name, target_beta=1.25, **analysis["options"])
        assert (result.new_calls, result.calls) == (0, analysis["result"]["calls"]), result.method
        assert (result.beta or 0) == pytest.approx(analysis["result"]["beta"] or 0, rel=0.02)
        assert keys(analysis["result"]) <= keys(result.to_dict())


@pytest.mark.parametrize("command", ["check", "status", "whatif"])
def test_the_other_commands_keep_their_json_keys(folder, capsys, command):
    assert main([command, str(folder / "function.toml"), "--json"]) == 0
    stored = json.loads((folder / "expected.json").read_text())[command]
    printed = json.loads(capsys.readouterr().out)
    assert keys(stored) <= keys(printed)
    if command == "status":
        assert (printed["state"], printed["calls"]) == ("finished", stored["calls"])


@EVERY_STUDY
def test_every_run_is_there(folder, name):
    out = folder / f"{name}.limen"
    assert main(["report", str(out)]) == main(["export", str(out)]) == 0
    rows = list(csv.DictReader((out / "export" / "runs.csv").read_text(encoding="utf-8").splitlines()))
    assert len(rows) == sum(analysis["runs"] for analysis in analyses(folder, name))
    if name == "function":
        assert {row["outcome"] for row in rows} == {"ok", "not_converged"}
        for row in (row for row in rows if row["outcome"] == "ok"):
            assert float(row["margin"]) == float(row["R[0]"]) + 0.9 * float(row["R[1]"]) - float(row["S"])
        assert main(["whatif", str(out), "--mean", "5.5"]) == 0


@pytest.mark.parametrize("method", ["fs", "guided-fs"])
def test_it_goes_on_from_its_runs(folder, method):
    (before,) = (each for each in analyses(folder, "function") if each["options"]["method"] == method)
    budget = before["options"]["max_calls"] + 40
    assert 0 < run(folder, "function", method=method, max_calls=budget).new_calls <= budget - before["result"]["calls"]


def test_the_stored_macros_still_make_the_deck(folder):
    (first,) = analyses(folder, "deck")
    result = run(folder, "deck", method="sorm")
    assert 0 < result.new_calls < first["runs"] and result.outcomes == {"ok": result.calls}
    assert result.beta == pytest.approx(first["result"]["beta"], abs=0.02)


def test_an_unchanged_model_keeps_its_fingerprint(folder):
    for stored in json.loads((folder / "fingerprints.json").read_text()):
        assert Model(limen.Study(stored["tables"], folder=folder)).fingerprint == stored["fingerprint"]


def test_status_tells_of_a_journal_that_was_restored_in_part(folder, capsys):
    journal = folder / "function.limen" / "journal.sqlite"
    journal.write_bytes(journal.read_bytes()[:20_000])
    main(["status", str(journal.parent)])
    assert "damaged" in capsys.readouterr().out
