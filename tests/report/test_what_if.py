"""What-ifs against closed forms and quadrature."""

import math

import pytest
from scipy import integrate, stats

import limen
from limen.campaign.opening import open_campaign
from limen.cli import main
from limen.fileio.folder import Folder
from limen.postprocess.load import Load
from limen.study.study import Study
from reports import ask, call, exact, margin
from studies import normal

METHODS = ["guided-fs", "fs"]


@pytest.fixture(scope="module", params=METHODS)
def campaign(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    return folder, limen.run(margin(), method=request.param, out=folder)


def holds(found, truth, key="beta_interval"):
    lower, upper = found[key]
    return lower < truth < upper


def test_an_answer_without_a_surrogate_explains_itself(tmp_path, capsys):
    variables = {"x": {"dist": "normal", "mean": 0, "std": 1, "size": 70}}
    study = limen.Study({"variables": variables, "limit_state": {"g": "2 - sum(sin(9 * x)) / 6"}})
    result = limen.run(study, max_calls=400, out=tmp_path)
    page = result.report.read_text()
    assert result.details["surrogate"] == "none" and "by sampling alone" in page
    assert f"met in {int(100 * result.details['explored'])}% of the directions" in page
    assert main(["whatif", str(tmp_path), "--mean", "1"]) == 1
    assert "by sampling alone" in capsys.readouterr().err


def test_the_unchanged_load_gives_the_campaigns_answer_and_alters_nothing(campaign):
    folder, result = campaign
    before = {path: path.read_bytes() for path in folder.iterdir() if path.is_file()}
    found = ask("whatif", folder, "--mean", 60)
    assert found["beta"] == pytest.approx(result.beta, abs=1e-9)
    assert found["beta_interval"] == pytest.approx(result.beta_interval, abs=1e-6)
    assert (found["warnings"], found["warning_codes"], found["new_calls"]) == ([], [], 0)
    assert found["basis"] == {"fs": "runs", "guided-fs": "surrogate"}[result.method]
    assert ("surrogate" in call("whatif", folder).out) == (result.method == "guided-fs")
    assert before == {path: path.read_bytes() for path in before}


@pytest.mark.parametrize(("flags", "truth"), [("--mean 70", exact(70)), ("--mean 55 --cov 0.2", exact(55, 11))])
def test_another_normal_load(campaign, flags, truth):
    found = ask("whatif", campaign[0], *flags.split())
    assert found["beta"] == pytest.approx(truth, rel=0.02) and holds(found, truth) and not found["warnings"]


def with_a_missed_region(folder):
    """W alone gives a beta of 3.3."""
    tables = {"variables": {"R": normal(10, 0.5), "S": normal(4, 1.5), "W": normal(0, 1)}, "analysis": {"control": "S"}}
    study = Study(tables | {"limit_state": {"g": "min(R - S, 10 * (3.3 - W))"}})
    result = limen.run(study, method="fs", max_calls=400, out=folder)
    assert "unfound_region" in result.warning_codes
    return result


def test_a_missed_region_counts_in_an_answer_that_was_stored_without_codes(tmp_path):
    with_a_missed_region(tmp_path)
    with open_campaign(Folder(tmp_path)) as (journal, _):
        stored = journal.answer(name := journal.fact("latest answer"))
        del stored.answer["warning_codes"]
        journal.set_answer(name, stored)
        journal.commit()
    found = ask("whatif", tmp_path, "--std", 1.1, "--target-beta", 3.5)
    assert found["beta_interval"][0] == pytest.approx(3.3, abs=0.05) and found["verdict"] == "undecided"


def test_no_mean_is_sure_to_meet_a_target_that_a_missed_region_alone_may_miss(tmp_path):
    with_a_missed_region(tmp_path)
    assert ask("whatif", tmp_path, "--target-beta", 3.5)["mean_limit_interval"][0] is None
    least, most = ask("whatif", tmp_path, "--target-beta", 3.27)["mean_limit_interval"]
    assert least < 10 - math.hypot(0.5, 1.5) * stats.norm.isf(stats.norm.sf(3.27) - stats.norm.sf(3.3)) < most


def test_a_lighter_load_does_not_take_away_a_missed_region(tmp_path):
    result = with_a_missed_region(tmp_path)
    assert ask("whatif", tmp_path)["beta_interval"] == pytest.approx(result.beta_interval, abs=1e-6)
    found = ask("whatif", tmp_path, "--std", 1.1, "--target-beta", 3.5)
    assert found["beta_interval"][0] == pytest.approx(3.3, abs=0.05) and found["verdict"] == "undecided"


def test_another_family(campaign):
    load = stats.gumbel_r(60 - 0.5772157 * 7.796968, 7.796968)
    truth = stats.norm.isf(integrate.quad(lambda r: stats.norm.pdf(r, 100, 10) * load.sf(r), 20, 180)[0])
    for flags in ("--dist Gumbel", "--dist gumbel_r --param loc=55.49947 --param scale=7.796968"):
        found = ask("whatif", campaign[0], *flags.split())
        assert found["beta"] == pytest.approx(truth, rel=0.01) and holds(found, truth)


@pytest.mark.parametrize("target", [2.0, 3.1])
def test_the_largest_mean(campaign, target):
    found, truth = ask("whatif", campaign[0], "--target-beta", target), 100 - target * 200**0.5
    assert found["mean_limit"] == pytest.approx(truth, rel=0.015) and holds(found, truth, "mean_limit_interval")
    assert (found["mean_limit_is"], found["verdict"]) == ("largest", "met" if target < exact() else "not_met")
    assert ask("whatif", campaign[0], "--mean", found["mean_limit"])["beta"] == pytest.approx(target, abs=2e-3)


@pytest.mark.parametrize("flags", ["--mean 20", "--mean 45 --std 1", "--mean=-1e6", "--mean 1e6", "--target-beta 6"])
def test_a_question_outside_the_sample_is_warned_of(campaign, flags):
    assert any("stored sample" in text for text in ask("whatif", campaign[0], *flags.split())["warnings"])


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--std -1", "--std: must be above 0"),
        ("--std 1 --cov 0.1", "only one"),
        ("--dist gumble", "Did you mean 'gumbel'"),
        ("--dist rayleigh", "takes loc, scale"),
        ("--mean nan", "give a number"),
        ("--dist lognormal --mean=-5", "--mean: is -5"),
    ],
)
def test_bad_flags_are_named(campaign, flags, words):
    status, out, err = call("whatif", campaign[0], *flags.split())
    assert (status, out) == (2, "") and words in err


@pytest.mark.parametrize("method", METHODS)
def test_a_strength_has_a_smallest_mean(method, tmp_path):
    variables = {"R": {"dist": "normal", "mean": ["m", 90], "cov": 0.1, "size": 2}, "Q": normal(60, 10)}
    tables = {"variables": variables, "constants": {"m": 100}, "limit_state": {"g": "R[0] - Q"}}
    limen.run(Study(tables | {"analysis": {"control": "R[0]", "target_beta": 2.5}}), method=method, out=tmp_path)
    found = ask("whatif", tmp_path)
    mean = found["mean_limit"]
    assert found["mean_limit_is"] == "smallest" and holds(found, mean, "mean_limit_interval")
    assert (mean - 60) / (100 + (0.1 * mean) ** 2) ** 0.5 == pytest.approx(2.5, rel=0.02)


@pytest.mark.parametrize("method", METHODS)
def test_a_failure_mode_that_the_campaigns_load_never_reached(method, tmp_path):
    """The structure snaps at Q = 82, six standard deviations above the mean that it was run with."""
    limen.run(margin("where(Q > 82, -1, R - 15 - Q)", normal(58, 4)), method=method, out=tmp_path)
    found = ask("whatif", tmp_path, "--mean", 80)
    safe = integrate.quad(lambda q: stats.norm.pdf(q, 80, 4) * stats.norm.sf(q, 85, 10), 40, 82)[0]
    assert holds(found, stats.norm.ppf(safe))
    assert found["warnings"] or method == "fs"


def test_a_load_that_can_reverse_is_warned_of(tmp_path):
    limen.run(margin("min(R - Q, Q + 5)", normal(70, 5)), method="fs", out=tmp_path)
    found = ask("whatif", tmp_path, "--mean", 30, "--std", 20)
    assert holds(found, 1.74) and "Q below 0" in " ".join(found["warnings"])


def test_a_study_of_one_variable_has_no_sampling_error(tmp_path):
    limen.run(Study({"variables": {"Q": normal(60, 10)}, "limit_state": {"g": "95 - Q"}}), method="fs", out=tmp_path)
    found = ask("whatif", tmp_path, "--mean", 70)
    assert found["beta_interval"] == pytest.approx([2.5, 2.5], abs=0.1) and not found["warnings"]


def test_refusals(tmp_path):
    limen.run(margin(correlation=[{"between": ["R", "Q"], "rho": 0.3}]), method="fs", max_calls=200, out=tmp_path / "a")
    limen.run(margin(), method="form", out=tmp_path / "b")
    for folder, words in (("a", "Q is correlated"), ("b", "--method guided-fs or fs"), ("c", "no campaign")):
        status, _, err = call("whatif", tmp_path / folder, "--mean", 70)
        assert status == 2 and words in err


@pytest.mark.parametrize(
    ("dist", "written", "changes", "expected"),
    [
        ("normal", {"mean": 5, "cov": 0.1}, {"mean": 6}, {"mean": 6, "cov": 0.1}),
        ("normal", {"mean": 5, "cov": 0.1, "lower": 0}, {"std": 2}, {"mean": 5, "std": 2, "lower": 0}),
        ("uniform", {"lower": 0, "upper": 12}, {"mean": 7}, {"mean": 7, "std": 12**0.5}),
        ("uniform", {"lower": 0, "upper": 12}, {"upper": 14}, {"lower": 0, "upper": 14}),
        ("uniform", {"lower": 0, "upper": 12}, {"dist": "normal"}, {"mean": 6, "std": 12**0.5}),
        ("normal", {"mean": 5, "std": 1}, {"dist": "uniform", "lower": 1, "upper": 2}, {"lower": 1, "upper": 2}),
        ("exponential", {"mean": 5}, {"mean": 6}, {"mean": 6, "cov": 1}),
        ("normal", {"mean": 5, "std": 1}, {"dist": "exponential", "mean": 6}, {"mean": 6, "cov": 1}),
        ("rayleigh", {"loc": 1, "scale": 2}, {"scale": 3}, {"loc": 1, "scale": 3}),
    ],
)
def test_what_is_not_given_stays_as_written(dist, written, changes, expected):
    assert Load("Q", dist, written).changed(**changes).parameters == pytest.approx(expected)
