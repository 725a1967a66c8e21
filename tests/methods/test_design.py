import io
import math

import numpy as np
import pytest
from scipy import optimize, stats

import limen
from limen.errors import StudyError
from limen.study.study import Study
from studies import BAR, FORCES, bar, normal, pratt
from testbed.drive import drive

DIAMETERS = {75: 1.980, 50: 1.617, 35: 1.359, 25: 1.143}


def margin(design, g="R - S", **analysis):
    """beta = (R.mean - S.mean) / 1.25"""
    variables = {"R": normal(10, 1), "S": normal(5, 0.75)}
    tables = {"variables": variables, "constants": {"a": 1.0, "b": 1.0, "v": [1, 2]}, "limit_state": {"g": g}}
    return Study(tables | {"design": design, "analysis": {"method": "design", "target_beta": 3.0} | analysis})


def test_a_sweep_of_two_parameters():
    design = {"parameters": {"R": {"mean": {"lower": 7, "upper": 9, "points": 3}}, "a": [2, 1]}}
    found = drive(margin(design, "R - S - a"), method="sweep").estimate
    rows = [row | row["parameters"] for row in found.details["sweep"]]
    assert [(row["R.mean"], row["a"]) for row in rows] == [(mean, a) for mean in (7, 8, 9) for a in (1, 2)]
    assert [row["beta"] for row in rows] == pytest.approx([(row["R.mean"] - 5 - row["a"]) / 1.25 for row in rows])


def test_a_sweep_by_sampling_shares_out_the_budget():
    found = limen.run(margin({"parameters": {"S.std": [2, 3, 4]}, "method": "mcs"}), method="sweep", max_calls=9000)
    assert found.calls == 9000
    assert found.plot("sweep").axes[0].collections
    for row in found.details["sweep"]:
        exact = 5 / math.hypot(1, row["parameters"]["S.std"])
        assert row["beta"] == pytest.approx(exact, abs=np.ptp(row["beta_interval"]))


@pytest.mark.parametrize(("parameters", "panels"), [({"L": [30, 45, 60]}, 1), ({"L": [30, 60], "D.mean": [2, 3]}, 4)])
def test_the_figure_of_a_sweep(parameters, panels):
    study = bar(
        {name: BAR[name] for name in ("buckling", "force")},
        design={"parameters": parameters},
        analysis={"target_beta": 2},
    )
    figure = limen.run(study, method="sweep").plot("sweep")
    figure.savefig(io.BytesIO())
    assert (len(figure.axes), figure.axes[0].get_xlabel()) == (panels, "L")


@pytest.mark.parametrize(("force", "diameter"), DIAMETERS.items())
def test_the_diameter_for_five_percent(force, diameter):
    load = {"dist": "normal", "mean": 25 * math.sqrt(2) if force == 35 else force, "cov": 0.1}
    variables = {"D": {"dist": "normal", "mean": 2, "cov": 0.1}, "P": load}
    study = bar(BAR["stress"], variables=variables, design={"parameters": {"D.mean": {"lower": 0.5, "upper": 4}}})
    found = drive(study, method="design", target_beta=stats.norm.isf(0.05)).estimate
    assert found.details["parameters"]["D.mean"] == pytest.approx(diameter, abs=1e-3)
    assert found.pf == pytest.approx(0.05, rel=0.08)


@pytest.mark.parametrize(("method", "error"), [("fosm", 1e-3), ("sorm", 1e-3), ("importance", 0.05), ("mcs", 0.25)])
def test_sizing_by_other_methods(method, error):
    design = {"parameters": {"S.mean": {"lower": 1, "upper": 9}}, "method": method}
    assert drive(margin(design), samples=20_000).estimate.details["parameters"]["S.mean"] == pytest.approx(
        6.25, abs=error
    )


@pytest.mark.parametrize("method", ["form", "sorm"])
def test_an_optimum_that_is_not_at_a_vertex(method):
    span = {"lower": 0.2, "upper": 5}
    design = {"parameters": {"a": span, "b": span}, "cost": "a + 2 * b", "method": method}
    found = drive(margin(design, "R - S / (a * b)")).estimate
    product = optimize.brentq(lambda k: (10 - 5 / k) / math.hypot(1, 0.75 / k) - 3, 0.6, 5)
    assert found.details["cost"] == pytest.approx(2 * math.sqrt(2 * product), rel=2e-3)
    assert found.details["constraints"]["system"]["assessed_beta"] >= 3 - 1e-3


def test_the_lightest_pratt_truss_member_by_member():
    parameters = {f"D[{index}].mean": {"lower": 1, "upper": 3} for index in (0, 2, 4, 5, 8)}
    design = {"parameters": parameters, "cost": "sum(D^2)", "constraints": {"yield": 1.645}}
    study = pratt({"dist": "normal", "mean": 2, "cov": 0.1, "size": 13}, design=design)
    found = drive(study, method="design", samples=20_000).estimate
    expected = [DIAMETERS.get(int(force), 1) for force in np.take(FORCES, (0, 2, 4, 5, 8))]
    assert list(found.details["parameters"].values()) == pytest.approx(expected, abs=1e-3)
    assert found.details["constraints"]["yield[5]"]["beta"] == pytest.approx(1.65, abs=0.1)


def test_fs_neither_designs_nor_verifies_a_limit_state():
    design = {"parameters": {"R.mean": {"lower": 7, "upper": 12}}, "constraints": {"b": 3}}
    g = {"a": "R - S", "b": "R - 6"}
    with pytest.raises(StudyError, match=r"design\.method"):
        drive(margin(design | {"method": "fs"}, g))
    assert (
        "Not verified, as fs gave no beta: b"
        in drive(margin(design | {"verify": "fs"}, g), samples=50).estimate.warnings[0].finding
    )


def passed_over(method, verify, target, **keys):
    """The warnings for a limit state whose beta is 7, beside one that is sized for 1.5."""
    design = {"parameters": {"R.mean": {"lower": 6, "upper": 9}}, "constraints": {"sag": 1.5, "crack": target}}
    tables = {"variables": {"R": normal(10, 1), "S": normal(5, 0.75), "T": normal(12, 1)}}
    tables |= {"limit_state": {"g": {"sag": "R - S", "crack": "T - 5", "rust": "9 - S"}, **keys}}
    study = Study(tables | {"design": design | {"method": method, "verify": verify}})
    found = drive(study, method="design", samples=3000).estimate
    assert found.details["constraints"]["crack"]["assessed_beta"] == math.inf
    return [each.finding for each in found.warnings if each.code == "not_verified"]


@pytest.mark.parametrize("method", ["mcs", "subset"])
def test_a_limit_state_that_the_search_never_saw_is_not_taken_as_safe(method):
    (finding,) = passed_over(method, method, 7.5)
    assert "may miss these targets: crack." in finding


def test_first_order_speaks_for_a_limit_state_that_neither_sample_aims_at():
    system = [["sag"], ["crack", "rust"]]
    assert "crack (7.000 by form, for 7.500)" in passed_over("mcs", "importance", 7.5, system=system)[0]
    assert not passed_over("mcs", "importance", 5, system=system)


@pytest.mark.parametrize(("method", "target"), [("mcs", 2.5), ("subset", 1)])
def test_its_own_interval_or_the_systems_shows_it_to_be_safe(method, target):
    assert not passed_over(method, method, target)


def test_listed_sizes():
    design = {"parameters": {"R.mean": [7, 8, 9.5, 12]}}
    assert drive(margin(design)).estimate.details["parameters"] == {"R.mean": 9.5}


@pytest.mark.parametrize(("upper", "cost", "words"), [(8, None, "missed"), (8, "R", "No design was found")])
def test_a_target_out_of_reach_gives_no_design(upper, cost, words):
    found = drive(margin({"parameters": {"R.mean": {"lower": 6, "upper": upper}}, "cost": cost})).estimate
    assert (found.status, found.beta, found.details) == ("not_converged", None, {})
    assert found.warnings[0].code == "no_solution" and words in found.warnings[0].finding


def test_the_verification_exposes_a_design_that_form_flatters():
    design = {"parameters": {"a": {"lower": 0, "upper": 6}}}
    found = drive(margin(design, "a + R - 10 - 0.2 * (S - 5)^2")).estimate
    assert found.estimates["form"]["beta"] == pytest.approx(3, abs=1e-3)
    assert found.beta < 2.9
    assert found.warnings[0].code == "target_missed"


@pytest.mark.parametrize(("curvature", "is_missed"), [(0, False), (0.2, True)])
def test_a_limit_state_without_an_interval_misses_only_by_more_than_the_error(curvature, is_missed):
    design = {"parameters": {"a": {"lower": 0, "upper": 8}}, "constraints": {"sag": 3.0}, "verify": "guided-fs"}
    g = {"sag": f"a + R - 10 - (S - 5) - {curvature} * (S - 5)^2", "crack": "R - 3"}
    for seed in range(3):
        found = drive(margin(design, g), seed=seed).estimate
        assert found.details["constraints"]["sag"]["beta_interval"] is None
        assert ("target_missed" in [each.code for each in found.warnings]) == is_missed


def test_varying_components():
    study = pratt().varied({"D[3].mean": 3, "force[0]": 10, "D.std": 0.3})
    assert study.medians[2:5] == pytest.approx([2, 3, 2])
    assert (study.space.marginals[3].std, study.tables.constants["force"][:2]) == (pytest.approx(0.3), [10, 75])
    assert np.array_equal(pratt().medians[:13], np.full(13, 2))


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"parameters": {"R": [1, 2]}}, "design.parameters.R: .*Did you mean 'R.mean'"),
        ({"parameters": {"R.men": [1, 2]}}, "Did you mean 'mean'"),
        ({"parameters": {"v[2]": [1, 2]}}, "counted from 0"),
        ({"parameters": {"R.std": [-1, 2]}}, "design.parameters.R.std: within its range"),
        ({"parameters": {"a": {"lower": 2, "upper": 1}}}, "a greater `upper`"),
        ({"parameters": {"a": {"lower": 2, "uper": 3}}}, "Did you mean 'upper'"),
        ({"parameters": {}}, "design.parameters"),
        ({"parameters": {"a": [1, 2]}, "method": "sweep"}, "design.method"),
        ({"parameters": {"a": [1, 2]}, "verify": "form"}, "design.verify"),
        ({"parameters": {"a": [1, 2]}, "cost": "v * a"}, r"design.cost: .*sum\(\)"),
        ({"parameters": {"a": [1, 2]}, "cost": "c"}, "design.cost"),
        ({"parameters": {"a": [1, 2]}, "constraints": {"sytem": 3}}, "Did you mean 'system'"),
        ({"parameters": {"a": [1, 2], "b": [1, 2]}}, "design.cost: is missing"),
        (None, "design: is missing"),
    ],
)
def test_mistakes_name_their_key(design, message):
    with pytest.raises(StudyError, match=message):
        drive(margin(design))
