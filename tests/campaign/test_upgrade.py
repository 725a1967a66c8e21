"""An upgrade of Limen's macro libraries changes no campaign that is under way."""

import hashlib
import sys

import pytest

import limen

TABLES = {
    "variables": {"P": {"dist": "normal", "mean": 5, "std": 1}},
    "solver": {"kind": "command", "template": "deck.py.j2", "command": [sys.executable, "-S", "deck.py"]},
    "responses": {"u": {"pattern": r"u = (\S+)"}},
    "limit_state": {"g": "8 - u"},
}


def test_a_campaign_keeps_its_macros(tmp_path, monkeypatch, caplog):
    def install(factor):
        (tmp_path / "installed" / "say.j2").write_text(
            f"{{% macro u(x) %}}print('u =', {factor} * {{{{ x }}}}){{% endmacro %}}"
        )

    def run(out, method):
        return limen.run(limen.Study(TABLES, folder=tmp_path), method=method, out=tmp_path / out, workers=1)

    (tmp_path / "installed").mkdir()
    (tmp_path / "deck.py.j2").write_text('{% import "limen/say.j2" as say %}{{ say.u(P) }}')
    monkeypatch.setattr("limen.solver.deck.data_folder", lambda _: tmp_path / "installed")
    install(factor=1)
    assert run("begun", "fosm").beta == pytest.approx(3)
    install(factor=2)
    resumed = run("begun", "form")
    assert resumed.new_calls > 0 and resumed.beta == pytest.approx(3)
    assert "the macros that it began with" in caplog.text
    assert run("fresh", "fosm").beta == pytest.approx(-1)
    installed = hashlib.sha256((tmp_path / "installed" / "say.j2").read_bytes()).hexdigest()
    assert [installed in (tmp_path / out / "report.html").read_text() for out in ("begun", "fresh")] == [False, True]
