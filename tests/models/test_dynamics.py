import runpy

import numpy as np
import pytest

from engineering_models import bundled_fixture  # noqa: F401

ops = pytest.importorskip("openseespy.opensees", reason="OpenSeesPy is not installed")

AREAS = np.array([15000, 21000, 28000, 36000, 45000, 55000.0])


def test_a_loose_wall_flies_off_with_the_blasts_net_impulse(bundled):
    found = bundled("masonry-wall")(
        p_peak=1500.0, t_zero=2.0, p_low=30.0, t_low=4.0, ft=1e-6, mu_floor=1e-9, mu_ceiling=1e-9
    )
    impulse = 1500 * 0.002 / 2 - 30 * 3 * 0.004 / 2
    assert found["debris"] == pytest.approx(impulse / (2.2 * 0.194), rel=2e-3)


def test_an_uncracked_wall_swings_to_twice_the_deflection_of_a_clamped_beam(bundled):
    wall = bundled("masonry-wall", middle={"node": 8, "field": "U1", "time": "max"})
    modulus = 2 * 10e3 / 0.003
    stiffness = modulus * 0.194**3 / 12 * (1 - 1 / 6**2)  # of six layers
    static = 1.4**2 * 1.6**2 / (24 * stiffness) + 1.5 / (modulus * 0.194 / 0.2 / 16)  # bending, and the joints' slip
    assert wall(p_peak=1.0, t_zero=1e6)["middle"] == pytest.approx(2 * static, rel=0.04)


def test_the_wall_arches_and_then_slides_out(bundled):
    wall = bundled("masonry-wall", foot={"node": 1, "field": "U1"}, thrust={"node": 101, "field": "RF2"})
    held, lost = wall(p_peak=700.0), wall(p_peak=3500.0)
    assert held["thrust"] > 100 and abs(held["foot"]) < 0.01 and held["debris"] < 0.5
    assert lost["foot"] > 0.1 and lost["debris"] > 7.5
    assert wall(p_peak=700.0, mu_floor=0.01, mu_ceiling=0.01, ft=0.3)["debris"] > 1


@pytest.mark.parametrize(
    ("name", "inputs"),
    [
        ("masonry-wall", {"p_peak": 1518.0}),
        ("masonry-wall", {"p_peak": 2900.0}),
        ("bogie", {}),
        ("bogie", {"crush": 1.25}),
    ],
)
def test_a_quarter_of_the_time_step_changes_little(bundled, name, inputs):
    model = bundled(name)
    assert model(**inputs) == pytest.approx(model(**inputs, steps=4 * model.inputs["steps"]), rel=0.03)


@pytest.mark.parametrize("crush", [1.7, 2.0, 2.6])
def test_the_nose_takes_up_the_bogies_energy_cartridge_by_cartridge(bundled, crush):
    forces, energy = crush * AREAS, 0.840 * (32 / 3.6 * 1000) ** 2 / 2
    # As each cartridge crushes, it and the pole's spring and all the others are also squeezed elastically.
    travel = np.cumsum(np.column_stack([np.diff(forces, prepend=0) * 6.5 / 10000, 104 - forces / 10000]))
    travel, force = np.append(0, travel), np.append(0, np.repeat(forces, 2))
    work = np.append(0, np.cumsum(np.diff(travel) * (force[1:] + force[:-1]) / 2))
    found = bundled("bogie", travel={"node": 7, "field": "U1", "time": "max"})(crush=crush)
    assert found["travel"] == pytest.approx(np.interp(energy, work, travel), rel=0.04)
    # Two struts at 45 degrees carry the nose's force, less what slows its tip.
    assert found["stress"] == pytest.approx(0.96 * np.interp(energy, work, force) / (2**0.5 * 550), rel=0.2)


def test_both_weak_and_strong_honeycomb_load_the_frame_more(bundled):
    bogie = bundled("bogie")
    weak, best, strong = (bogie(crush=crush)["stress"] for crush in (1.2, 1.6, 2.6))
    assert weak > 207 and strong > 1.3 * best


def test_the_lsdyna_bogie_is_the_opensees_bogie(bundled):
    core = pytest.importorskip("ansys.dyna.core")
    x = {"crush": 1.87654321, "mass": 851.2345, "speed": 31.234567, "E": 198765.4321}
    original = bundled("bogie")
    original(**x)
    runpy.run_path(str(original.last / "bogie.py"))
    deck, cards = core.Deck(), {}
    deck.loads(bundled("bogie-lsdyna").rendered(**x).read_text())
    assert not deck.string_keywords
    for keyword in deck.keywords:
        cards.setdefault(type(keyword).__name__, []).append(keyword)

    nodes = cards["Node"][0].nodes.set_index("nid")
    assert nodes.loc[1:12, ["x", "y"]].to_numpy().tolist() == [ops.nodeCoord(node) for node in range(1, 13)]
    mass = {card.nid: card.mass for card in cards["ElementMass"]}
    bars = [[int(each) for each in card.elements[["eid", "n1", "n2"]].to_numpy()[0]] for card in cards["ElementBeam"]]
    assert bars == [[tag, *ops.eleNodes(tag)] for tag in range(7, 17)]
    for _, first, second in bars:
        half = 7.85e-9 * 550 * np.hypot(*np.subtract(ops.nodeCoord(first), ops.nodeCoord(second))) / 2
        mass[first], mass[second] = mass[first] + half, mass[second] + half
    assert mass == pytest.approx({node: ops.nodeMass(node, 1) for node in range(1, 13)})
    assert [card.curves["o1"][1] for card in cards["DefineCurve"][:6]] == pytest.approx(x["crush"] * AREAS)
    assert [(card.lcfd, card.ku, card.ctf) for card in cards["MatSpringInelastic"]] == [
        (n, 1e4, 1) for n in range(1, 7)
    ]
    assert cards["InitialVelocity"][0].vx == pytest.approx(x["speed"] / 0.0036)
    assert cards["MatElastic"][0].e == pytest.approx(x["E"])
