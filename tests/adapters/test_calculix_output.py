"""Decks that do not print what the responses need, and what the numbers that Limen then asks for mean."""

import pytest

from calculix_decks import FILES, agree, bar, needs_ccx, pull, solved, step, strip
from limen.errors import StudyError
from workbench import VARIABLES, bench_fixture  # noqa: F401


@needs_ccx
@pytest.mark.parametrize(
    ("files", "cubes"),
    [("**", 3), (FILES, 120), ("*NODE OUTPUT\nU\n*ELEMENT OUTPUT, DOUBLE\nS", 3), ("*NODE OUTPUT\nU", 3)],
)
def test_an_export_that_prints_nothing(bench, files, cubes):
    deck, stretch = bar(cubes) + step(pull(20), files), cubes / 50
    expected = [
        ({"field": "U", "over": "max"}, stretch),
        ({"field": "U3", "over": "mean"}, stretch / 2),
        ({"field": "U3", "over": "mean", "file": "frd"}, stretch / 2),
        ({"node": 5, "field": "U3"}, 0.02),
        ({"set": "top face", "field": "U3", "over": "min", "file": "frd"}, stretch),
        ({"set": "BASE", "field": "RF3", "over": "sum"}, -20),
        ({"set": "BASE", "field": "RF", "over": "sum", "file": "job.frd"}, 20),
        ({"field": "MISES", "over": "max"}, 20),
        ({"field": "MISES", "over": "min", "file": "dat"}, 20),
        ({"node": 6, "field": "MAX_PRINCIPAL"}, 20),
        ({"set": "Top face", "field": "TRESC", "over": "max"}, 20),
        ({"set": "BODY", "field": "PRESS", "over": "max"}, -20 / 3),
        ({"element": 2, "field": "S33"}, 20),
        ({"element": 2, "field": "E33", "over": "all", "file": "frd"}, [0.02] * 8),
        ({"field": "ME33", "over": "max"}, 0.02),
        ({"field": "EVOL", "over": "sum"}, cubes),
        ({"set": "CUT", "field": "SOF3"}, 20),
        ({"set": "CUT", "field": "SOAREA"}, 1),
    ]
    assert agree(bench, deck, expected).warnings == ()
    assert (bench.folder / "job.inp").read_text() == deck


@needs_ccx
def test_a_deck_that_has_what_it_needs_is_left_alone(bench):
    deck = bar() + step(pull(20), FILES, "*NODE PRINT, NSET=Top face\nU", "*SECTION PRINT, SURFACE=CUT, NAME=C\nSOF")
    wanted = [({"node": 16, "field": "U3"}, 0.06), ({"field": "MISES", "over": "max"}, 20)]
    agree(
        bench, deck, [*wanted, ({"set": "CUT", "field": "SOFN"}, 20), ({"node": 5, "field": "U", "file": "frd"}, 0.02)]
    )
    assert (bench.last / "job.inp").read_text() == deck


@needs_ccx
def test_added_requests_leave_the_decks_own_in_force(bench):
    """The later steps inherit the first one's requests, and the steps share their times."""
    steps = step(pull(10), "*NODE PRINT, NSET=Top face\nU", "*EL FILE\nE") + step("*FREQUENCY\n2")
    steps += step(pull(30).replace("STATIC", "STATIC, TIME RESET")) + step(pull(-20))
    expected = [
        ({"node": 16, "field": "U3", "time": "all"}, [0.03, 0.09, -0.06]),
        ({"node": 5, "field": "U3", "step": 3}, 0.03),
        ({"node": 5, "field": "U3", "time": "all"}, [0.01, 0.03, -0.02]),
        ({"set": "BASE", "field": "RF3", "over": "sum"}, 20),
        ({"node": 5, "field": "S33", "step": 3}, 30),
        ({"node": 5, "field": "E33", "time": "all"}, [0.01, 0.03, -0.02]),
        ({"set": "BODY", "field": "ELSE", "over": "sum"}, 0.6),
    ]
    agree(bench, (bar() + steps).replace("\n", "\r\n"), expected)


@needs_ccx
def test_added_requests_do_not_change_the_increments(bench):
    deck = bar().replace("*DENSITY", "*PLASTIC\n10., 0.\n30., 1.\n*DENSITY")
    deck += step(pull(12).replace("STATIC", "STATIC\n0.2, 1."), "*NODE PRINT, NSET=Top face, FREQUENCY=2\nU")
    tip = {"tip": {"node": 16, "field": "U3", "time": "all"}}
    plain, increments = solved(bench, deck, tip), (bench.last / "job.sta").read_text()
    more = {"peeq": {"field": "PEEQ", "over": "max"}, "base": {"set": "BASE", "field": "RF3", "over": "sum"}}
    record = solved(bench, deck, tip | more)
    assert (record.responses["tip"], (bench.last / "job.sta").read_text()) == (plain.responses["tip"], increments)
    assert record.responses["base"] == pytest.approx(-12, rel=1e-3) and record.responses["peeq"] > 0.05


@needs_ccx
def test_a_sum_of_the_sizes_of_reactions_says_that_it_is_no_resultant(bench):
    bent, total = "*STATIC\n*CLOAD\n16, 1, 1.", {"set": "BASE", "field": "RF", "over": "sum"}
    for printed in ("**", "*NODE PRINT, NSET=BASE, TOTALS=ONLY\nRF"):
        assert agree(bench, bar() + step(bent, printed), [(total, 1)]).warnings == ()
    record = solved(bench, bar() + step(bent, "*NODE PRINT, NSET=BASE\nRF"), {"r": total})
    assert record.responses["r"] > 6 and "more than their resultant" in record.warnings[0]


@needs_ccx
def test_a_set_that_is_named_like_a_node_is_not_taken_for_it(bench):
    deck = bar() + "*NSET, NSET=5\n16\n*ELSET, ELSET=1\n2, 3\n" + step(pull(20))
    agree(bench, deck, [({"set": "5", "field": "U3"}, 0.06), ({"set": "1", "field": "EVOL", "over": "sum"}, 2)])


@needs_ccx
def test_motion_is_asked_for_only_where_there_is_any(bench):
    """CalculiX crashes if a linear static step is to print it."""
    at_rest = step(pull(10), "*EL PRINT, ELSET=BODY\nELSE")
    struck = step("*DYNAMIC, DIRECT\n1e-3, 5e-3\n*CLOAD\nTop face, 3, 5")
    wanted = {"v": {"node": 16, "field": "V3", "time": "max"}, "k": {"field": "ELKE", "over": "sum", "time": "max"}}
    printed = struck.replace("*END", "*NODE PRINT, NSET=Top face\nV\n*EL PRINT, ELSET=BODY\nELKE\n*END")
    record = solved(bench, bar() + at_rest + struck, wanted)
    assert record.responses == solved(bench, bar() + at_rest + printed, wanted).responses and record.responses["v"] > 1
    with pytest.raises(StudyError, match="step 1 does not solve for it"):
        solved(bench, bar() + step(pull(10), options=", NLGEOM"), wanted)


def test_heat_transfer_has_no_displacement_of_zero(bench):
    with pytest.raises(StudyError, match="step 1 does not solve for it"):
        solved(bench, bar() + step("*HEAT TRANSFER, STEADY STATE"), {"u": {"field": "U", "over": "max"}})


@needs_ccx
def test_a_stress_inside_a_shell_says_that_the_surface_has_more(bench):
    deck = strip("S8R") + step("*STATIC\n*DLOAD\nE, P, 1e-3", "*NODE FILE, OUTPUT=2d\nU")
    inside = {"set": "E", "field": "MISES", "over": "max"}
    record = solved(bench, deck, {"s": inside, "meant": inside | {"file": "dat"}, "top": inside | {"file": "frd"}})
    assert record.responses["top"] == pytest.approx(4.8, rel=0.02) and record.responses["s"] < 3
    assert len(record.warnings) == 1 and "'s' is read at integration points" in record.warnings[0]


@pytest.mark.parametrize(
    ("field", "words"),
    [
        ("S", "MISES, a component such as S11, or MAX_PRINCIPAL"),
        ("stress", "MISES, a component"),
        ("S, Mises", "'MISES'"),
        ("Smax", "MAX_PRINCIPAL"),
        ("contact pressure", "'CPRESS'"),
        ("load_factor", "'LPF'"),
        ("UR3", "no rotations"),
        ("PEEQ", r"no \*PLASTIC"),
    ],
)
def test_a_field_under_another_name_is_told_by_its_meaning(bench, field, words):
    with pytest.raises(StudyError, match=words):
        solved(bench, bar() + step(pull(10)), {"r": {"field": field, "over": "max"}})


@needs_ccx
def test_a_buckling_shape_is_no_state(bench):
    """In the .frd file it claims to be of the first step."""
    deck = bar() + step(pull(-5), FILES) + step("*BUCKLE\n2\n*CLOAD\n16, 3, -0.1")
    agree(bench, deck, [({"field": "MISES", "over": "max"}, 5), ({"node": 16, "field": "U3", "file": "frd"}, -0.015)])


def test_a_step_that_is_included_twice_is_not_edited(bench):
    bench.write({"cycle.inp": step(pull(5))})
    deck = bar() + step(pull(1)) + "*INCLUDE, INPUT=cycle.inp\n" * 2
    for number in (1, 2):
        with pytest.raises(StudyError, match="included twice"):
            solved(bench, deck, {"u": {"node": 16, "field": "U3", "step": number}}, files=["cycle.inp"])


@needs_ccx
@pytest.mark.parametrize(
    ("steps", "reaction", "is_warned"),
    [
        ([pull(20) + "\n2, 3, 7."], -20, True),  # The supports truly carry 27.
        ([pull(20) + "\nBASE, 1, 7.\n3, 3, 0."], -20, False),
        ([pull(20) + "\n2, 3, 7.", pull(8).replace("*CLOAD", "*CLOAD, OP=NEW")], -8, False),
        (["*STATIC\n*DLOAD\nBODY, GRAV, 2000., 0, 0, -1"], 5, False),  # The manual's five sixths.
    ],
)
def test_a_load_on_a_support(bench, steps, reaction, is_warned):
    responses = {name: {"set": name, "field": "RF3", "over": "sum"} for name in ("BASE", "Top face")}
    record = solved(bench, bar() + "".join(map(step, steps)), {"base": responses["BASE"], "top": responses["Top face"]})
    assert record.responses["base"] == pytest.approx(reaction, rel=1e-5)
    warned = [each for each in record.warnings if "*CLOAD at node 2" in each and "'base'" in each]
    assert len(warned) == len(record.warnings) == is_warned
