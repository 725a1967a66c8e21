"""An assessment's runs are retried, extended, read again, exported and imported, and each keeps its load case."""

import csv
import shutil
import signal
from dataclasses import replace
from pathlib import Path

import pytest

import limen
from limen.campaign.opening import open_campaign
from limen.fileio.folder import Folder
from loaded_beam import PROOF_LOAD, LoadedBeam, exact_beta
from reports import call

PROVEN = exact_beta(least=3.5)
one_campaign = pytest.mark.xdist_group("loaded beam")


def run(beam, **settings):
    return limen.run(beam.study, **{"workers": 1, "max_calls": 45} | settings)


def holds(result, exact):
    lower, upper = result.beta_interval
    return lower < exact < upper < lower + 0.05


def read(table):
    with table.open(newline="") as stream:
        return list(csv.DictReader(stream))


def write(table, rows):
    with table.open("w", newline="") as stream:
        writer = csv.DictWriter(stream, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    return table


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    beam = LoadedBeam(tmp_path_factory.mktemp("beam"), PROOF_LOAD)
    beam.edit("retries = 0", 'keep = "all"')
    assert holds(run(beam), PROVEN) and call("export", beam.out).status == 0
    return beam, read(beam.out / "export" / "runs.csv")


@one_campaign
def test_an_export_has_every_run_with_the_inputs_of_its_load_case(finished):
    beam, rows = finished
    assert sorted(f"{row['P']} {row['position']}" for row in rows) == sorted(beam.calls[:45])
    lever = {"mid": 1, "quarter": 0.5}
    exact = [1 - lever[row["position"]] * float(row["P"]) / float(row["k"]) for row in rows]
    assert [float(row["g"]) for row in rows] == pytest.approx(exact)


@one_campaign
def test_imported_rows_go_to_their_own_load_cases(finished, tmp_path):
    beam, rows = LoadedBeam(tmp_path, PROOF_LOAD), finished[1]
    table = write(tmp_path / "runs.csv", [*rows, rows[0] | {"position": "end", "sag": "0"}])
    status, out, err = call("import", beam.study, table, "--workers", 1)
    assert status == 0 and "Added 44 runs" in out and "Left out 1 rows with another value of position" in out, err
    assert {each.split()[1] for each in beam.calls} == {"mid", "quarter"}
    assert "Added 0 runs" in call("import", beam.study, table).out
    result = run(beam, max_calls=24)
    assert holds(result, PROVEN) and result.details["earlier_runs"] == 44


@one_campaign
def test_a_table_of_a_test_alone_is_used_and_is_said_to_be_unchecked(finished, tmp_path):
    beam, rows = LoadedBeam(tmp_path), [row for row in finished[1] if row["P"] == "3.0"]
    assert call("import", beam.study, write(tmp_path / "runs.csv", rows), "--check", 0).status == 0
    result = run(beam, max_calls=30)
    assert holds(result, exact_beta()) and result.details["earlier_runs"] == len(rows)
    assert "unchecked_import" in result.warning_codes


@one_campaign
def test_an_export_does_not_replace_the_table_that_was_imported(finished, tmp_path):
    beam, table = LoadedBeam(tmp_path), write(tmp_path / "runs.csv", finished[1])
    assert call("import", beam.study, table, "--check", 0).status == 0
    run(beam, max_calls=12)
    assert call("export", beam.out, "--out", tmp_path).status == 2 and read(table) == finished[1]


@one_campaign
def test_a_table_without_the_constant_of_a_test_says_how_it_was_taken(finished, tmp_path):
    rows = [{name: row[name] for name in ("k", "P", "sag")} for row in finished[1] if row["position"] == "mid"]
    out = call("import", LoadedBeam(tmp_path).study, write(tmp_path / "runs.csv", rows), "--check", 0).out
    assert "no column for position" in out


@one_campaign
def test_a_reading_of_a_new_response_starts_from_the_runs_that_were_read_again(finished, tmp_path):
    shutil.copytree(finished[0].study.parent, tmp_path / "copy")
    beam = LoadedBeam(tmp_path / "copy", PROOF_LOAD)
    shutil.copy(finished[0].study.with_name("beam.py"), tmp_path / "copy")
    beam.edit("sag = {}", "sag = {}\nmillimetres = {}")
    beam.edit('measured = "sag"', 'measured = "millimetres"')
    beam.edit("value = 0.33\nstd = 0.05", "value = 300\nstd = 50")
    assert call("reread", beam.study).status == 0
    result = run(beam, max_calls=24)
    assert holds(result, exact_beta(0.3, least=3.5)) and result.details["earlier_runs"] == 44


def test_a_test_that_crashed_is_solved_again_and_no_good_run_is(tmp_path):
    beam = LoadedBeam(tmp_path)
    beam.fault.write_text("position == 'quarter'")
    broken = run(beam)
    assert broken.beta is None and "sag = 0.33" in broken.warnings[0]
    beam.fault.unlink()
    mended = run(beam, retry_failed=True)
    assert holds(mended, exact_beta()) and mended.outcomes == {"ok": 45}
    assert mended.new_calls == 45 - broken.outcomes["ok"]


def sagging(k, P, position):
    return {"sag": {"mid": 1.0, "quarter": 0.5}[position] * P / k}


def in_process(beam, model=sagging):
    tables = limen.Study.load(beam.study).tables.model_dump(exclude_defaults=True, exclude={"solver", "responses"})
    return limen.Study(tables, model=model)


@pytest.mark.parametrize("more", ["", "[analysis]\nbatch = 16"], ids=["plain", "in batches"])
def test_a_raised_budget_goes_on_from_every_run(tmp_path, more):
    study = in_process(LoadedBeam(tmp_path, PROOF_LOAD + more))
    first, second = (limen.run(study, out=tmp_path / "out", max_calls=most) for most in (40, 60))
    assert (first.calls, second.calls, second.new_calls) == (40, 60, 20) and holds(second, PROVEN)


def test_a_budget_that_follows_the_default_stop_keeps_the_whole_first_stage(tmp_path):
    study = in_process(LoadedBeam(tmp_path, PROOF_LOAD))
    first = limen.run(study, out=tmp_path / "out")
    finer = in_process(LoadedBeam(tmp_path, PROOF_LOAD + "[analysis]\nprecision = 0.0005"))
    second = limen.run(finer, out=tmp_path / "out", max_calls=first.calls + 5)
    assert (second.calls, second.new_calls) == (first.calls + 5, 5) and holds(second, PROVEN)


def test_a_budget_that_follows_an_interruption_goes_on_from_every_run(tmp_path):
    beam = LoadedBeam(tmp_path, PROOF_LOAD)
    calls, stop = str(tmp_path / "made"), str(tmp_path / "stop")

    def interrupted(k, P, position):
        with Path(calls).open("a") as made:
            if Path(stop).exists() and made.tell() == 80:
                signal.raise_signal(signal.SIGINT)
            made.write(".")
        return sagging(k, P, position)

    Path(stop).touch()
    with pytest.raises(KeyboardInterrupt):
        limen.run(in_process(beam, interrupted), out=beam.out)
    Path(stop).unlink()
    result = limen.run(in_process(beam, interrupted), out=beam.out, max_calls=95)
    assert Path(calls).stat().st_size == result.calls <= 95 and holds(result, PROVEN)


def test_a_solver_that_serves_only_the_evidence_keeps_its_runs_after_an_edit(tmp_path):
    beam = LoadedBeam(tmp_path)
    beam.edit('g = "1 - sag"', 'g = "k - P"')
    first = limen.run(in_process(beam), out=beam.out)
    beam.edit("value = 0.33", "value = 0.3")
    second = limen.run(in_process(beam), out=beam.out)
    assert holds(second, exact_beta(0.3)) and second.details["earlier_runs"] == first.calls - 1


def test_suspect_runs_of_a_test_are_not_started_from(tmp_path):
    beam = LoadedBeam(tmp_path)
    first = limen.run(in_process(beam), out=beam.out, max_calls=40)
    with open_campaign(Folder(beam.out)) as (journal, _):
        layouts = journal.layouts()
        tested = [each for each in journal.runs() if layouts[each.identity.layout]["constants"]["position"] != "mid"]
        for each in tested[-2:]:
            journal.record(replace(each, record=replace(each.record, responses={"sag": 0.3})))
        numbers = [each.number for each in tested[-2:]]
        journal.set_fact("corrections", {"misread": {"problem": "", "needs_solving": True, "runs": numbers}})
        journal.commit()
    beam.edit("value = 0.33", "value = 0.3")
    second = limen.run(in_process(beam), out=beam.out, max_calls=30)
    assert holds(second, exact_beta(0.3)) and "suspect_runs" in second.warning_codes
    assert second.details["earlier_runs"] == first.calls - 1 - len(numbers)


def test_a_run_that_serves_both_a_test_and_service_counts_once(tmp_path):
    beam = LoadedBeam(tmp_path)
    beam.edit('P = 3, position = "quarter"', "P = 1.5")
    first = limen.run(in_process(beam), out=beam.out, max_calls=30)
    beam.edit("value = 0.33", "value = 0.3")
    second = limen.run(in_process(beam), out=beam.out, max_calls=20)
    assert holds(second, exact_beta(0.3)) and second.details["earlier_runs"] == first.calls - 1


def test_a_deck_that_scatters_is_refused_early_and_no_method_is_advised_that_would_refuse(tmp_path):
    noise = iter(range(100))

    def noisy(k, P, position):
        return {"sag": P / k * (1 + next(noise) / 100)}

    result = limen.run(in_process(LoadedBeam(tmp_path), noisy))
    assert result.beta is None and "scatter" in result.warning_codes and result.calls < 10
    assert "subset" not in " ".join(result.warnings)


def test_a_true_or_false_constant_is_imported_as_people_write_it(tmp_path):
    beam = LoadedBeam(tmp_path)
    beam.edit('"mid"', "true")
    beam.edit('"quarter"', "false")
    cells = ["TRUE", "false", "1", "side"]
    rows = [{"position": cell, "k": 4 + row, "P": 3, "sag": 0.5} for row, cell in enumerate(cells)]
    status, out, err = call("import", beam.study, write(tmp_path / "runs.csv", rows), "--check", 0)
    assert status == 0 and "Added 3 runs" in out and "1 rows have the constants of a test" in out, err
    assert "Left out 1 rows with another value of position" in out
