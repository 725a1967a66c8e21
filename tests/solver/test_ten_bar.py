import numpy as np
import pytest

from limen.data import list_models
from workbench import bench_fixture  # noqa: F401

pytest.importorskip("openseespy", reason="OpenSeesPy is not installed")

NODES = np.array([(80, 40), (80, 0), (40, 40), (40, 0), (0, 40), (0, 0)], float)
MEMBERS = np.array([(5, 3), (3, 1), (6, 4), (4, 2), (3, 4), (1, 2), (5, 4), (6, 3), (3, 2), (4, 1)]) - 1
STUDIES = [name for name in list_models() if name.split("-")[:2] == ["ten", "bar"]]
SEARCHED = [name for name in STUDIES if name == "ten-bar" or name[-2:].isdigit()]


def by_hand(P, fy, E2, A, E, **_):
    """The tip's deflection and member 1's stress, by secant iteration."""
    strains = np.zeros((10, 6, 2))
    spans = NODES[MEMBERS[:, 1]] - NODES[MEMBERS[:, 0]]
    lengths = np.hypot(*spans.T)
    strains[range(10), MEMBERS[:, 1]] = spans / lengths[:, None] ** 2
    strains[range(10), MEMBERS[:, 0]] = -spans / lengths[:, None] ** 2
    strains, secant, fy = strains.reshape(10, 12)[:, :8], np.full(10, E), np.asarray(fy)
    for _ in range(3000):
        u = np.linalg.solve(strains.T * (secant * A * lengths) @ strains, -P * np.eye(8)[3])
        size = np.abs(strains @ u)
        secant = np.minimum(E, (fy + np.asarray(E2) * (size - fy / E)) / size)
    return {"tip": u[3], "stress": (secant * (strains @ u))[0]}


def test_every_study_is_bundled():
    assert len(SEARCHED) == 9


@pytest.mark.parametrize("name", SEARCHED)
def test_decks_agree_with_a_separate_solver(bench, name):
    model = bench.bundled(name)
    model.check(bench.inputs)
    assert model.used_names == set(bench.inputs)
    u = np.random.default_rng(1).standard_normal(bench.study.space.dimension)
    inputs = bench.study.inputs(bench.study.space.to_physical(u)) | {"P": 75.0}
    ((response, value),) = bench.run(model, **inputs).responses.items()
    assert value == pytest.approx(by_hand(**inputs)[response], rel=1e-4)


def test_one_ramp_gives_the_resistance(bench):
    record = bench.run(bench.bundled("ten-bar-ramp"), fy=50.0, E2=1200.0)
    g, _ = bench.study.evaluate(bench.study.medians[None], {k: np.array([v]) for k, v in record.responses.items()})
    assert g[0] + 50 == pytest.approx(81.254, abs=2e-3)
