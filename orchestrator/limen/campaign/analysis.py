"""Which of a journal's plans and answers belong to the analysis that is being asked for."""

import hashlib
import json
import math
from collections.abc import Callable
from typing import Any

from limen.campaign.journal import Journal
from limen.methods.context import Plan
from limen.methods.settings import AnalysisSettings
from limen.study.study import Study

_EXTENT = {"max_calls", "samples", "precision", "target_beta"}
"""These say how far an analysis goes, not where."""


def digest(*parts: Any) -> bytes:
    hashed = hashlib.blake2b(digest_size=16)
    for part in parts:
        hashed.update(part if isinstance(part, bytes) else json.dumps(part, sort_keys=True, default=str).encode())
    return hashed.digest()


def _question(study: Study) -> bytes:
    # Defaults are left out, so that a key added by a later release does not orphan stored plans.
    ignored = {"title", "cluster", "solver", "responses", "analysis", "correlation"}
    tables = study.tables.model_dump(exclude=ignored, exclude_defaults=True)
    for variable in tables["variables"].values():
        variable.pop("unit", None)
    solver, correlation = study.tables.solver, study.space.correlation
    collapse = solver is not None and solver.nonconvergence == "failure"
    return digest(tables, study.space.names, collapse, b"" if correlation is None else correlation.tobytes())


class Analysis:
    """A study and its settings, as a store of plans.

    A larger `max_calls` or `samples` goes on from the plans of a smaller one. A smaller one plans
    afresh, since the stored plans may not fit in it. Stored runs serve either way.
    """

    def __init__(self, journal: Journal, study: Study, settings: AnalysisSettings) -> None:
        self._journal = journal
        self._made: dict[str, int] = {}
        """This driver's plans, each with the number of the last run that it could have rested on."""
        question, chosen = _question(study), settings.model_dump(exclude_defaults=True)
        self.name = f"{digest(question, chosen).hex()}/{journal.fact('revision', 0)}"
        """Of its answer. A change to stored runs makes a new revision of the campaign."""
        route = digest(question, {key: value for key, value in chosen.items() if key not in _EXTENT}).hex()
        wanted = {"route": route, "max_calls": settings.max_calls, "samples": settings.samples}
        self._lineages: list[dict[str, Any]] = journal.fact("lineages", [])
        same = [index for index, old in enumerate(self._lineages) if old["route"] == route]
        fitting = [index for index in same if _extends(wanted, self._lineages[index])]
        self._index = max(fitting, key=lambda index: self._lineages[index]["calls"], default=len(self._lineages))
        if not fitting:
            # A sweep's plans are those of the method that it runs, which is what `revise` asks about.
            swept = study.tables.design if settings.method == "sweep" else None
            self._lineages.append({"method": swept.method if swept else settings.method, "calls": 0})
        self._lineages[self._index] |= wanted | {"finished": False}

    def save(self, calls: int, finished: bool) -> None:
        lineage = self._lineages[self._index]
        lineage |= {"calls": max(calls, lineage["calls"]), "finished": finished}
        self._journal.set_fact("lineages", self._lineages)

    def get(self, name: str, /) -> Plan | None:
        return self._journal.plan(f"{self._index}/{name}")

    def __setitem__(self, name: str, plan: Plan, /) -> None:
        self._journal.set_plan(f"{self._index}/{name}", plan)
        self._made[name] = self._journal.last_number

    def drop_plans_since(self, run: int) -> None:
        """Have the method decide again whatever it decided once this run had ended."""
        for name, last in self._made.items():
            if last >= run:
                self._journal.drop_plan(f"{self._index}/{name}")


def _extends(new: dict[str, Any], old: dict[str, Any]) -> bool:
    spent = old["max_calls"] or (old["calls"] if old["finished"] else math.inf)
    more_samples = new["samples"] == old["samples"] or (new["samples"] or 0) > (old["samples"] or math.inf)
    return bool(more_samples and (new["max_calls"] or math.inf) >= spent)


def revise(journal: Journal, *, keep_plans: Callable[[str], bool]) -> None:
    """Stored runs have changed: no answer holds any longer. `keep_plans` says for which methods the plans still do."""
    journal.set_fact("revision", journal.fact("revision", 0) + 1)
    lineages = journal.fact("lineages", [])
    journal.set_fact("lineages", [old if keep_plans(old["method"]) else old | {"route": None} for old in lineages])
