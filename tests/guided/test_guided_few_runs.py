"""Answers from few runs: small rounds, the responses in place of g, and no surrogate where none predicts."""

from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from limen.caveats import Code
from limen.methods.context import Values
from limen.methods.guided import subset_fallback
from limen.methods.guided.diagnostics import exploration_sufficient, explored_share
from limen.methods.guided.guided_fs import guided_fs
from limen.methods.guided.response_surrogate import ResponseSurrogate
from limen.methods.guided.rounds import Round, RoundPlan
from limen.methods.guided.tuning import Tuning
from limen.study.study import Study
from studies import normal
from testbed.drive import drive
from testbed.formulas import REFERENCES, case, standard

MODELS = """
import numpy as np

def members(x):
    return {"stress": np.asarray(x) * np.linspace(1, 1.2, np.shape(x)[-1])}

def sway(P):
    return {"sway": 2 * np.asarray(P)}

def nothing_random(span):
    return {"sway": np.full(10_000, span)}
"""


def holds(estimate, beta):
    return estimate.beta_interval[0] <= beta <= estimate.beta_interval[1]


def solver_study(folder, function, variables, responses, g, **tables):
    (folder / "models.py").write_text(MODELS)
    solver = {"kind": "python", "function": f"models.py:{function}"}
    tables |= {"variables": variables, "solver": solver, "responses": responses, "limit_state": {"g": g}}
    return Study(tables, folder=folder)


@pytest.mark.parametrize("name", ["plastic-beam", "noisy", "beam-5-normal"])
def test_a_smooth_problem_has_an_honest_estimate_at_2n_plus_6_runs_and_a_good_one_at_40(name):
    study, plans = case(name), {}
    early = drive(study, max_calls=2 * study.space.dimension + 6, plans=plans).estimate
    assert early.beta == pytest.approx(REFERENCES[name], rel=0.05) and holds(early, REFERENCES[name])
    later = drive(study, max_calls=40, plans=plans).estimate
    assert later.beta == pytest.approx(REFERENCES[name], rel=0.005) and holds(later, REFERENCES[name])


@pytest.mark.parametrize(
    ("response", "g"),
    [({}, "4.2 - max(abs(stress))"), ({"over": "absmax"}, "4.2 - stress")],
    ids=["in the formula", "in the response"],
)
def test_the_worst_of_many_members_is_learnt_member_by_member(tmp_path, response, g):
    study = solver_study(tmp_path, "members", {"x": normal(size=24)}, {"stress": response}, g)
    beta = ndtri(np.prod(1 - 2 * ndtr(-4.2 / np.linspace(1, 1.2, 24))))
    estimate = drive(study, max_calls=60).estimate
    assert estimate.details["surrogate"] == "responses"
    assert estimate.beta == pytest.approx(beta, rel=0.005) and holds(estimate, beta)


def test_variables_that_the_solver_never_sees_cost_no_runs(tmp_path):
    variables = {"P": normal(), "R": normal(1, 0.2, size=40)}
    run = drive(solver_study(tmp_path, "sway", variables, {"sway": {}}, "sum(R) - 32 - sway"))
    beta = 8 / np.sqrt(4 + 40 * 0.2**2)
    assert run.estimate.status == "precision_reached" and run.calls < 70
    assert run.estimate.beta == pytest.approx(beta, rel=0.003) and holds(run.estimate, beta)
    assert run.estimate.importance["P"] == pytest.approx(4 / 5.6, abs=0.01)


def test_a_solver_that_sees_no_variable_leaves_only_the_formula(tmp_path):
    study = solver_study(
        tmp_path, "nothing_random", {"R": normal(5)}, {"sway": {}}, "R - sway", constants={"span": 2.0}
    )
    run = drive(study)
    assert run.estimate.beta == pytest.approx(3, rel=0.003) and run.calls < 30


def test_named_limit_states_in_unlike_units_keep_their_own_betas(tmp_path):
    g = {"small": "1e-3 * (3 - stress[0])", "large": "1e6 * (3.84 - stress[1])"}
    estimate = drive(solver_study(tmp_path, "members", {"x": normal(size=2)}, {"stress": {}}, g), max_calls=40).estimate
    assert holds(estimate, ndtri(ndtr(3) * ndtr(3.2)))
    assert [estimate.components[name]["beta"] for name in g] == pytest.approx([3, 3.2], abs=0.02)


def unpredictable(points, _):
    """Exactly normal, yet with no trend: each term is one score times the sign of its neighbour."""
    return 2.8 - np.sum(np.sign(points[:, ::2]) * points[:, 1::2], axis=1) / np.sqrt(points.shape[1] / 2)


def test_subset_simulation_takes_over_where_no_surrogate_predicts():
    """Its error here is about 6% of beta, and its interval holds about 9 times in 10."""
    runs = [drive(standard("x[0]", 160), distort=unpredictable, max_calls=800, seed=seed) for seed in range(3)]
    assert {run.estimate.details["surrogate"] for run in runs} == {"none"}
    assert all(
        run.calls <= 800 and Code.ROUGH_ESTIMATE in [each.code for each in run.estimate.warnings] for run in runs
    )
    assert sum(holds(run.estimate, 2.8) for run in runs) >= 2
    assert np.mean([run.estimate.beta for run in runs]) == pytest.approx(2.8, rel=0.12)


@pytest.mark.parametrize(("rival_error", "gives_up"), [(0.01, False), (5, True), (np.nan, True)])
def test_the_surrogates_are_given_up_only_if_neither_predicts(rival_error, gives_up):
    points = np.random.default_rng(0).standard_normal((32, 3))
    g = 3 - points[:, 0]
    plain = RoundPlan.unplanned(points, 3, is_monte_carlo=True)
    forecasts = {"expected": g + 5, "candidates": np.column_stack([g + 5, g + rival_error])}
    trial = replace(RoundPlan.unplanned(points, 3, **forecasts), weights=np.ones(32))
    rounds = [Round(plan, Values(g=g)) for plan in (plain, trial)]
    assert subset_fallback.unpredictable(rounds, Tuning())
    assert subset_fallback.unpredictable(rounds, Tuning(), by_either=True) is gives_up


def test_subset_simulation_is_replayed_and_goes_on_from_its_runs():
    study, plans = standard("x[0]", 70), {}
    first = drive(study, distort=unpredictable, max_calls=330, plans=plans)
    again = drive(study, distort=unpredictable, max_calls=330, plans=plans, shuffle=1)
    assert again.estimate.beta == first.estimate.beta and np.array_equal(again.points, first.points)
    longer = drive(study, distort=unpredictable, max_calls=600, plans=plans)
    assert {point.tobytes() for point in first.points} <= {point.tobytes() for point in longer.points}


def test_a_raised_budget_keeps_the_rounds_that_were_run_for_want_of_a_simulation():
    study, plans = standard("x[0]", 70), {}
    first = drive(study, distort=unpredictable, max_calls=140, plans=plans)
    assert not any(name.startswith("subset") for name in plans)
    longer = drive(study, distort=unpredictable, max_calls=330, plans=plans)
    assert any(name.startswith("subset") for name in plans)
    assert {point.tobytes() for point in first.points} <= {point.tobytes() for point in longer.points}


def test_a_simulation_that_falls_short_does_not_restore_a_useless_surrogate():
    def fails_only_far_out(points, g):
        return np.where(np.linalg.norm(points, axis=1) > 11.5, -1.0, unpredictable(points, g) + 4)

    plans, strict = {}, partial(guided_fs, tuning=Tuning(useless_error=0.01, trial_checks=4, least_simulation=3))
    estimate = drive(
        standard("x[0]", 70), distort=fails_only_far_out, coroutine=strict, max_calls=106, plans=plans
    ).estimate
    assert any(name.startswith("subset") for name in plans)
    assert estimate.beta is None and "no surrogate has predicted g" in estimate.warnings[0].finding


def test_there_is_no_number_without_a_surrogate_or_the_runs_to_do_without_one():
    estimate = drive(standard("x[0]", 160), distort=unpredictable, max_calls=70).estimate
    assert estimate.beta is None and "max_calls" in estimate.warnings[0].advice


@pytest.mark.parametrize(
    ("runs", "dipped", "deviation", "stops"),
    [(100, 40, 0.01, False), (200, 40, 0.01, True), (100, 40, 1.0, True), (100, 10, 0.01, True)],
    ids=["surprised", "explored-since", "foreseen", "first-runs"],
)
def test_a_mode_that_surprised_the_surrogate_calls_for_more_exploration(runs, dipped, deviation, stops):
    points = np.random.default_rng(0).standard_normal((runs, 2))
    expected = np.r_[2, np.full(runs - 1, 4.0)]
    forecasts = {"expected": expected, "deviations": np.full(runs, deviation), "explores": np.ones(runs, dtype=bool)}
    g = np.where(np.arange(runs) == dipped, 1.0, expected)
    rounds = [Round(RoundPlan.unplanned(points, 3, **forecasts), Values(g=g))]
    assert exploration_sufficient(rounds, 1, SimpleNamespace(solver_variables=[0, 1]), Tuning()) is stops


def test_the_explored_share_is_that_of_the_directions_that_a_run_reaches():
    """In a plane, a run at twice the distance reaches the directions within 60 degrees of its own."""
    share = explored_share(np.array([[6.0, 0, 9]]), 3, [0, 1], np.random.default_rng(0))
    assert share == pytest.approx(1 / 3, abs=0.04)
    estimate = drive(standard("4 - sum(x) / sqrt(20)", 20), max_calls=46).estimate
    assert estimate.details["explored"] < 0.5
    assert Code.INCOMPLETE_SEARCH in [each.code for each in estimate.warnings]


def test_a_deviation_too_large_for_a_number_gives_a_score_of_0_in_silence(tmp_path, monkeypatch):
    made, fit = [], ResponseSurrogate._fit
    monkeypatch.setattr(ResponseSurrogate, "_fit", lambda self, *given: (made.append(self), fit(self, *given)))
    drive(
        solver_study(tmp_path, "members", {"x": normal(size=24)}, {"stress": {}}, "20 - exp(max(stress))"), max_calls=30
    )
    with np.errstate(over="raise"):
        scores = made[-1].score(np.geomspace(10, 1e4, 60)[:, None] * np.ones(24))
    assert (scores == 0).any()
