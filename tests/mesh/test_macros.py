"""The CalculiX and OpenSees libraries against hand answers, and the starters."""

import pytest

from meshes import RUNNABLE, model_of, needs_opensees
from workbench import bench_fixture  # noqa: F401


def solve(bench, solver, start, deck, **responses):
    deck = (f"{{{{ lists.start({start}) }}}}\n" if solver == "opensees" else "") + deck
    return bench.run(model_of(bench, solver, deck, responses=responses))


@pytest.mark.parametrize("solver", RUNNABLE)
@pytest.mark.parametrize("load", [20000, 50000])
def test_the_starter_is_a_bracket_of_bilinear_steel(bench, solver, load):
    def strain(stress):
        return min(stress, 355) / 210000 + max(stress - 355, 0) / 4200

    record = bench.run(bench.bundled(f"starter-{solver}"), fy=355.0, A=200.0, P=float(load))
    by_virtual_work = sum(
        force * strain(force * load / 200) * length for force, length in [(4 / 3, 1000), (5 / 3, 1250)]
    )
    assert record.responses["tip"] == pytest.approx(-by_virtual_work, rel=1e-4)
    assert not record.warnings


@pytest.mark.parametrize("solver", ["abaqus", "lsdyna", "calculix", "opensees"])
def test_each_starter_is_a_study_and_a_deck_that_passes_its_checks(bench, solver):
    bench.bundled(f"starter-{solver}").check(bench.inputs)
    assert len(list((bench.folder / f"starter-{solver}").iterdir())) == 2


CANTILEVER = """
{% for i in range(21) %}
{{ lists.nodes([[i + 1, 5 * i, 0, 0]]) }}
{% endfor %}
{{ lists.elements("beam", zip(range(1, 21), range(1, 21), range(2, 22)), "ARM") }}
{{ lists.node_set("ROOT", [1]) }}
{{ lists.node_set("TIP", [21]) }}
{{ materials.elastic("STEEL", 2e5, 0) }}
{{ sections.rectangle_section("ARM", "STEEL", 1, 2) }}
{{ loads.load_curve("RAMP", [[0, 0], [1, 1]]) }}
{{ loads.support("ROOT", [1, 2, 3, 4, 5, 6]) }}
{% call loads.static_step(increments=3) %}
{{ loads.point_load("TIP", 2, 0.01, "RAMP") }}
{{ output.node_output("TIP") }}
{% endcall %}"""


@pytest.mark.parametrize("solver", RUNNABLE)
@pytest.mark.parametrize("start", ["2, 3", "3, 6", "3, 6, true"])
def test_a_rectangular_beam_bends_about_its_width(bench, solver, start):
    record = solve(bench, solver, start, CANTILEVER, tip={"set": "tip", "field": "U2"})
    assert record.responses["tip"] == pytest.approx(0.01 * 100**3 / (3 * 2e5 * 8 / 12), rel=2e-3), record.message


CUBE = """
{{ lists.nodes([[1, 0, 0, 0], [2, 1, 0, 0], [3, 1, 1, 0], [4, 0, 1, 0],
                [5, 0, 0, 1], [6, 1, 0, 1], [7, 1, 1, 1], [8, 0, 1, 1]]) }}
{{ lists.elements("hexahedron", [[1, 1, 2, 3, 4, 5, 6, 7, 8]], "CUBE") }}
{% for name, labels, dof in [("X", [1, 4, 5, 8], 1), ("Y", [1, 2, 5, 6], 2), ("Z", [1, 2, 3, 4], 3)] %}
{{ lists.node_set(name, labels) }}
{{ loads.support(name, [dof]) }}
{% endfor %}
{{ lists.node_set("CUBE", [5, 6, 7, 8]) }}
{{ materials.bilinear_steel("STEEL", 1e5, 100, 1e4) }}
{{ sections.solid_section("CUBE", "STEEL") }}
{{ loads.load_curve("RAMP", [[0, 0], [1, 1]]) }}
{% call loads.static_step() %}
{{ loads.point_load("CUBE", 3, 150 / 4, "RAMP") }}
{{ output.node_output("CUBE") }}
{{ output.element_output("CUBE") }}
{% endcall %}"""


@pytest.mark.parametrize("solver", RUNNABLE)
def test_a_solid_hardens_and_a_name_may_serve_both_kinds_of_set(bench, solver):
    wanted = {"top": {"field": "U3"}, "stress": {"field": "S33"}}
    record = solve(bench, solver, "", CUBE, **{k: v | {"set": "CUBE", "over": "mean"} for k, v in wanted.items()})
    assert record.responses == pytest.approx({"top": 100 / 1e5 + 50 / 1e4, "stress": 150}, rel=1e-4), record.message


BAR = """
{{ lists.nodes([[1, 0, 0], [2, 1, 0]]) }}
{{ lists.elements("truss", [[1, 1, 2]], "BAR") }}
{{ lists.node_set("ROOT", [1]) }}
{{ lists.node_set("BOTH", [1, 2]) }}
{{ lists.node_set("TIP", [2]) }}
{{ materials.bilinear_steel("STEEL", 1000, 10, 100, hardening="HARDENING") }}
{{ sections.truss_section("BAR", "STEEL", 1) }}
{{ loads.load_curve("RAMP", [[0, 0], [1, 1]]) }}
{{ loads.support("ROOT", [1, 2, 3]) }}
{{ loads.support("BOTH", [2]) }}
{{ output.element_output("BAR", kind="truss") }}
{% for load in (15, -25) %}
{% call loads.static_step(increments=7) %}
{{ loads.point_load("TIP", 1, load, "RAMP") }}
{% endcall %}
{% endfor %}"""


@needs_opensees
@pytest.mark.parametrize(("hardening", "tip"), [("isotropic", 0.06 - 0.025), ("kinematic", 0.06 - 0.02 - 0.05)])
def test_a_second_step_adds_to_the_first(bench, hardening, tip):
    responses = {"tip": {"node": 2, "field": "U1"}, "stress": {"file": "BAR.S.out", "column": 2}}
    record = solve(bench, "opensees", "2, 2", BAR.replace("HARDENING", hardening), **responses)
    assert record.responses == pytest.approx({"tip": tip, "stress": -10}), record.message


@needs_opensees
@pytest.mark.parametrize(
    ("old", "new", "outcome", "said"),
    [
        ('{{ sections.truss_section("BAR", "STEEL", 1) }}', "", "input_error", "element 1 has no section"),
        ("[2, 1, 0]", "[2, 1, 0, 1]", "input_error", "out of the plane"),
        ('"TIP", 1, load', '"TIP", 3, load', "input_error", "no degree of freedom 3"),
        ("10, 100", "10, 0", "not_converged", "did not recover"),
    ],
)
def test_a_slip_or_a_collapse_is_never_an_answer(bench, old, new, outcome, said):
    record = solve(bench, "opensees", "2, 2", BAR.replace("HARDENING", "isotropic").replace(old, new))
    assert record.outcome == outcome
    assert said in record.message
