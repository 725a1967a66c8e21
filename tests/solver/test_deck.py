import codecs
import shutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from limen.errors import StudyError
from limen.solver.numbers import format_number, parse_number
from limen.solver.templates import deck_bytes, make_environment, source_text
from limen.study.solver_settings import SolverSettings
from limen_adapters.calculix import Calculix
from workbench import PYTHON, bench_fixture  # noqa: F401

SAYS_ONE = {"kind": "command", "command": [PYTHON, "-S", "-c", "print(1)"], "template": "deck.txt.j2"}
ONE = {"one": {"pattern": r"(\d)"}}


def rendered(data, **inputs):
    environment = make_environment(Calculix(SolverSettings(kind="calculix"), {}), lambda name: source_text(data))
    return deck_bytes(environment.get_template("deck").render(inputs))


@settings(derandomize=True, max_examples=200)
@given(st.binary(max_size=60).map(lambda data: data.replace(b"{", b"").replace(b"\0", b"")))
def test_any_bytes_outside_placeholders_are_kept(data):
    assert rendered(b"a\r\n" + data + b"{{ x }}\n" + data, x=1.5) == b"a\r\n" + data + b"1.5\n" + data


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_marks_and_utf16_become_plain_text(encoding):
    assert rendered("** Träger\r\n{{ x }}\r\n".encode(encoding), x=2.0) == "** Träger\r\n2.0\r\n".encode()


@pytest.mark.parametrize(
    ("template", "expected"),
    [
        ("a\r\n  {% for v in [1, 2] %}\r\n{{ v }}\r\n{% endfor %}\r\n{# note #}\r\n\r\nb", "a\r\n1\r\n2\r\n\r\nb"),
        ("a {% if true %}b{% endif %}\nc\n", "a b\nc\n"),
        ("{% if true %}b{% endif %}\nc\n", "b\nc\n"),
        ("a\n{%- for v in [1, 2] %}\n{{ v }}\n{%- endfor %}\nb", "a\n1\n2\nb"),
        ("{% macro m() %}\nb\n{%- endmacro %}\na\n{{ m() }}\nc", "a\nb\nc"),
        ("{% raw %}{{ x }}\n{% if %}\n{% endraw %}", "{{ x }}\n{% if %}\n"),
        ("{{ sqrt(4) }} {{ 1 / 3 | float | width(8) | length }} {{ (1 / 3) | width(8) }}", "2.0 0.125 0.333333"),
    ],
)
def test_lines_of_tags_vanish_and_others_stay(template, expected):
    assert rendered(template.encode()).decode() == expected


@pytest.mark.parametrize("form", ["x", "[x]", "[x] | join(',')", "'' ~ x", "x | string"])
def test_every_plain_way_of_printing_fits_the_solver(form):
    text = rendered(b"{{ %s }}" % form.encode(), x=-1.2345678901234567e-05)
    assert len(text) <= 20
    assert float(text) == pytest.approx(-1.2345678901234567e-05, rel=1e-13)


@settings(derandomize=True, max_examples=500)
@given(st.floats(min_value=-1e300, max_value=1e300, allow_subnormal=False))
def test_numbers_fit_and_keep_their_value(value):
    for width, error in ((20, 1e-12), (10, 5e-2)):
        text = format_number(value, width)
        assert len(text) <= width and "." in text
        assert float(text) == pytest.approx(value, rel=error, abs=0)


def test_fortran_numbers():
    assert [parse_number(text) for text in ("1.5-101", "-2.D+03", " .5E1")] == [1.5e-101, -2000, 5]
    with pytest.raises(ValueError):
        parse_number("1-2")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("{{ p }}", "Did you mean 'P'"),
        ("{% if P > 99 %}{{ Q }}{% endif %}", "'Q' is not a variable"),
        ("{{ A[2] }}", "numbered from 0"),
        ("{{ P | rond }}", "Did you mean 'round'"),
        ("{{ P + }}", "raw"),
        ("{{ literal }}", r"Choose from: P, A\b.*raw"),
        ("{{ sqroot(P) }}", "Did you mean 'sqrt'"),
        ("{{ P^2 }}", "a power as"),
        ("{{ 1 / (P - P) }}", "division by zero"),
        ("{{ (-P) ** 0.5 }}", "no solver can use"),
        ("{{ P.__class__.__mro__ }}", "unsafe"),
        ("{% include 'absent.j2' %}", "was not found"),
        ("{% include '../secret.txt' %}", "outside"),
    ],
)
def test_mistakes_name_the_file_and_line(bench, line, words):
    (bench.folder.parent / "secret.txt").write_text("x")
    with pytest.raises(StudyError, match=words) as raised:
        bench.model({"deck.txt.j2": f"{{% set a = 1 %}}\r\nb\n{line}\n"}, ONE, **SAYS_ONE).check(bench.inputs)
    assert (raised.value.file, raised.value.line) == (str(bench.folder / "deck.txt.j2"), 3)


def test_a_worker_needs_no_study_folder(bench):
    content = {
        "deck.txt.j2": "{% import 'parts/m.j2' as m %}\n{{ m.twice(P) }}\n{% include 'part' ~ 1 %}\n"
        "{% include 'z' %}\n",
        "parts/m.j2": "{% macro twice(v) %}{{ 2 * v }}{% endmacro %}",
        "part1": "{{ A[0] }}",
        "z": "end\n",
        "side.txt.j2": "{{ A }}",
        "data/deep/raw.bin": b"\xff\xfe{{\0",
        "sub/mesh.inp": codecs.BOM_UTF8 + b"{{ kept }}",
    }
    model = bench.model(content, ONE, **SAYS_ONE, files=["side.txt.j2", "data", "sub\\mesh.inp"])
    shutil.rmtree(bench.folder)
    assert bench.run(model).outcome == "ok"
    assert (bench.last / "deck.txt").read_text() == "100.0\n2.0\nend\n"
    assert (bench.last / "side.txt").read_text() == "[2.0, 2.0]"
    assert (bench.last / "data/deep/raw.bin").read_bytes() == content["data/deep/raw.bin"]
    for name in ("mesh.inp", "sub/mesh.inp"):
        assert (bench.last / name).read_bytes() == content["sub/mesh.inp"]


def test_used_names_follow_includes(bench):
    model = bench.model({"deck.txt.j2": "{% include 'a' %}", "a": "{{ P * k }}"}, ONE, {"k": 1, "j": 2}, **SAYS_ONE)
    assert model.used_names == {"P", "k"}


def test_a_rendering_error_in_a_run_is_its_outcome(bench):
    model = bench.model({"deck.txt.j2": "{{ sqrt(P) }}"}, ONE, **SAYS_ONE)
    record = bench.run(model, P=-1.0)
    assert record.outcome == "input_error" and "line 1" in record.message
    assert model.reread(bench.last) == record


def test_missing_files_are_named_with_a_suggestion(bench):
    with pytest.raises(StudyError, match=r"solver\.files.*Did you mean 'mesh\.inp'"):
        bench.model({"deck.txt.j2": "", "mesh.inp": ""}, ONE, **SAYS_ONE, files=["Mesh.imp"])
