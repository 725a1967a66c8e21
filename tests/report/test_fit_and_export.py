"""Resistances in from CSV, and runs and resistances out."""

import csv
import json

import numpy as np
import pytest
from scipy import stats

import limen
from limen.errors import StudyError
from limen.study.csv_table import read_csv
from reports import Page, ask, call, exact, margin
from studies import normal
from testbed.toy import Toy

LOAD = ("--mean", 60, "--std", 10)
VALUES = stats.norm.ppf((np.arange(400) + 0.5) / 400, 100, 10).round(2)


def rows(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


@pytest.fixture
def clean(tmp_path):
    path = tmp_path / "tests é.csv"
    path.write_text("R\n" + "".join(f"{value}\n" for value in VALUES))
    return path


def test_fit_gives_the_estimates_a_report_and_what_ifs(clean, tmp_path):
    found = ask("fit", clean, *LOAD, "--target-beta", 2)
    assert found["beta"] == pytest.approx(exact(), rel=0.01) and found["verdict"] == "met"
    assert sum(found["estimates"][name]["weight"] for name in ("gld", "egld", "jsd", "gev")) == pytest.approx(1)
    folder = tmp_path / "tests é.fit.limen"
    assert found["report"] == str(folder / "report.html")
    assert Page(folder / "report.html").figures == ["resistance", "tail", "fragility"]
    assert ask("whatif", folder, "--mean", 70)["beta"] == pytest.approx(exact(70), rel=0.01)
    assert ask("fit", clean, "--mean", 75, "--std", 10)["beta"] == pytest.approx(exact(75), rel=0.01)
    assert "mean = 75" in Page(folder / "report.html").text


def test_fit_reads_a_german_spreadsheet_like_the_clean_file(clean, tmp_path):
    body = "".join(f"P{index};{value}\r\n".replace(".", ",") for index, value in enumerate(VALUES))
    saved = tmp_path / "saved.csv"
    saved.write_text(f"Versuche\r\n\r\nProbe;Größe\r\n;[kN]\r\n{body}Total;40000\r\n", encoding="utf-16", newline="")
    assert ask("fit", saved, *LOAD, "--column", "größe")["beta"] == ask("fit", clean, *LOAD)["beta"]


def test_fit_reads_labels_that_end_in_digits_and_says_how(tmp_path):
    loads = "280.6 211.7 256.3 241.5 243.2 246.8 219.7 246.5 237.0 299.8 253.4 244.7 "
    loads += "245.8 240.0 234.2 244.1 257.2 246.4 264.4 247.0 250.4 273.2 258.2 242.4"
    body = "".join(f"Beam {number},{load}\n" for number, load in enumerate(loads.split(), 1))
    file, load = tmp_path / "tests.csv", ("--mean", 180, "--cov", 0.1)
    file.write_text(f"Specimen,Failure load\n{body}Mean,249.4\n")
    for text in (call("fit", file, *load).out, Page(tmp_path / "tests.fit.limen/report.html").text):
        for words in ("Beta = 2.203", "'Failure load', 24 rows on lines 2 to 25", "line 26 (summary: 'Mean,249.4')"):
            assert words in " ".join(text.split())
    file.write_text(f"Specimen,Failure load\nBeam 0,171.0*\n{body}")
    assert "line 2: '171.0*'" in call("fit", file, *load).err
    file.write_text(f"Specimen,Failure load\nBeam 0,171.0\n{body}")
    assert ask("fit", file, *load)["beta"] == pytest.approx(1.816, abs=0.001)


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("101.265,\n98.688,\n", None),
        ('"id","R"\n"1","101.265"\n"2","98.688"\n', "R"),
        ("1,101.265\n2,98.688\n", 2),
        ("id,R\n,-\n1,101.265\n2,98.688\nMean,99.9765\n", "R"),
        ("Project,Bridge\nid,R\n1,101.265\n2,98.688\n", "R"),
        ("```csv\nR\n\uff11\uff10\uff11.265\n98.688\n```\n", None),
    ],
)
def test_saved_forms(text, column, tmp_path):
    (tmp_path / "r.csv").write_text(text, encoding="utf-8")
    assert read_csv(tmp_path / "r.csv").column(column) == [101.265, 98.688]


@pytest.mark.parametrize("bad", ["n/a", "#DIV/0!", "about 90", "<90", ""])
def test_a_bad_first_value_is_not_taken_for_the_heading(bad, tmp_path):
    (tmp_path / "r.csv").write_text(f"name,R,note\nA,{bad},ok\nB,98.5,ok\nC,99.5,ok\n")
    with pytest.raises(StudyError, match="line 2"):
        read_csv(tmp_path / "r.csv").column()


def test_fit_refuses_mistakes_and_leaves_a_campaign_alone(clean, tmp_path):
    result = limen.run(margin(), method="guided-fs", max_calls=100, out=tmp_path / "campaign")
    assert call("export", tmp_path / "campaign").status == 0
    for arguments, words in [
        ((clean,), "load is missing"),
        ((clean, "--mean", 60), "--std and --cov"),
        ((clean, *LOAD, "--column", "S"), "no column 'S'"),
        ((tmp_path / "absent.csv", *LOAD), "absent.csv"),
        ((clean, *LOAD, "--out", tmp_path / "campaign"), "holds a study's campaign"),
        ((tmp_path / "campaign/export/resistances.csv", *LOAD, "--column", "resistance"), "weighted lines"),
    ]:
        status, _, err = call("fit", *arguments)
        assert status == 2 and words in err
    assert ask("status", tmp_path / "campaign")["beta"] == result.beta


def test_fit_doubts_other_units_and_few_values(clean):
    assert ask("fit", clean, "--mean", 0.06, "--cov", 0.1)["warning_codes"][0] == "suspect_input"
    clean.write_text("90\n100\n110\n")
    (warning,) = ask("fit", clean, *LOAD)["warnings"]
    assert "too small" in warning and "max_calls" not in warning


def test_fit_doubts_an_unlabelled_mean_at_the_foot(clean):
    clean.write_text(f"{clean.read_text()}100.00\n")
    assert "mean of the others" in ask("fit", clean, *LOAD)["warnings"][0]


def test_export_holds_every_run_and_resistance(tmp_path):
    variables = {"g": normal(100, 10), "Q": normal(60, 10)}
    tables = {"variables": variables, "constants": {"k": 1.0}, "limit_state": {"g": "k * g - Q"}}
    result = limen.run(limen.Study(tables | {"analysis": {"control": "Q", "samples": 100}}), method="fs", out=tmp_path)
    assert call("export", tmp_path, "--out", tmp_path / "to").status == 0
    runs, lines = rows(tmp_path / "to/runs.csv"), rows(tmp_path / "to/resistances.csv")
    assert len(runs) == result.calls and len(lines) == 100
    assert [float(run["g"]) for run in runs] == [float(run["inputs.g"]) - float(run["Q"]) for run in runs]
    assert [float(line["resistance"]) for line in lines] == pytest.approx([float(line["g"]) for line in lines], 0.01)
    assert [run["g"] for run in json.loads((tmp_path / "to/runs.json").read_text())] == [float(r["g"]) for r in runs]
    assert json.loads((tmp_path / "to/study.json").read_text())["tables"]["constants"] == {"k": 1.0}
    again = ask("fit", tmp_path / "to/resistances.csv", "--column", "resistance", *LOAD)
    assert again["beta"] == pytest.approx(result.beta, abs=1e-6)


def test_export_removes_its_own_stale_tables_and_none_of_the_users(tmp_path):
    for method in ("fs", "form"):
        limen.run(margin(), method=method, max_calls=300, out=tmp_path / method)
    own = {tmp_path / name: name for name in ("fields.csv", "years.csv")}
    for path, text in own.items():
        path.write_text(text)
    assert call("export", tmp_path / "fs", "--out", tmp_path).status == 0 and (tmp_path / "resistances.csv").exists()
    assert call("export", tmp_path / "form", "--out", tmp_path).status == 0 and not any(tmp_path.glob("resistances.*"))
    assert {path: path.read_text() for path in own} == own


@pytest.mark.parametrize("name", ["runs.csv", "resistances.csv", "runs.json", "study.json"])
def test_export_replaces_none_of_the_users_files(tmp_path, name):
    limen.run(margin(), method="fs", max_calls=300, out=tmp_path / "fs")
    (own := tmp_path / name).write_text("mine")
    assert call("export", tmp_path / "fs", "--out", tmp_path).status == 2
    assert own.read_text() == "mine" and set(tmp_path.iterdir()) == {own, tmp_path / "fs"}
    own.unlink()
    assert [call("export", tmp_path / "fs", "--out", tmp_path).status for _ in range(2)] == [0, 0]


@pytest.mark.parametrize("removed", ["*.json", "study.json", "r*.json"])
def test_export_replaces_what_is_left_of_an_earlier_one(tmp_path, removed):
    limen.run(margin(), method="fs", max_calls=300, out=tmp_path / "fs")
    assert call("export", tmp_path / "fs", "--out", tmp_path).status == 0
    for file in list(tmp_path.glob(removed)):
        file.unlink()
    assert call("export", tmp_path / "fs", "--out", tmp_path).status == 0


def test_export_starts_no_formula_in_a_spreadsheet(tmp_path):
    toy = Toy(tmp_path, analysis='method = "lhs"\nsamples = 12', cluster="workers = 1", bad="diverge", bad_below=9.3)
    attack = " =cmd|'/c calc'!A1;@SUM(1)\\n+1"
    toy.edit("spare = 0.0", f'spare = 0.0\nnote = "{attack}"')
    toy.deck.write_text(toy.deck.read_text().replace("}\n", ', "size": {{ note | length }} }\n'))
    limen.run(toy.study)
    assert call("export", toy.out).status == 0
    runs = rows(toy.out / "export/runs.csv")
    assert {run["note"] for run in runs} == {"'=cmd|'/c calc'!A1;'@SUM(1) +1"}
    failed = [run for run in runs if run["outcome"] != "ok"]
    assert failed and all(run["g"] == run["failed"] == run["margin"] == "" for run in failed)
    assert "inside out" in failed[0]["message"]
    assert json.loads((toy.out / "export/runs.json").read_text())[0]["inputs"]["note"] == attack.replace("\\n", "\n")
