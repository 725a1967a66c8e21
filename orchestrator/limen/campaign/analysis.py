"""Which of a journal's plans and answers belong to the analysis that is being asked for."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from limen.campaign.earlier import EarlierRuns, imports_of
from limen.campaign.identity import FORMAT_1_DEFAULTS, digest, format_1_analysis, question, used_settings
from limen.campaign.journal import Journal
from limen.methods.plans import VERSION_KEY, Arrays
from limen.methods.registry import METHODS, MethodSpec, find_method
from limen.methods.settings import AnalysisSettings
from limen.study.study import Study


@dataclass
class PlanSeries:
    """The plans that one analysis made, through every extension of its budget. The fact `lineages` lists them."""

    method: str
    """That whose plans they are: for a sweep, the method that it runs."""
    route: str | None
    """A hash of the question and the `settings`; None once changed runs have made the plans void."""
    calls: int = 0
    finished: bool = False
    max_calls: int | None = None
    samples: int | None = None
    question: str | None = None
    """None in a series of format 1 that no study has yet been matched to."""
    settings: dict[str, Any] = field(default_factory=dict)
    """The value that every key of `[analysis]` had."""
    written: list[str] = field(default_factory=list)
    """The keys that the study set. The others had the default of their day."""
    earlier: list[int] | None = None
    """The numbers of the runs that it started from. None in a series from before methods could."""
    imports: int = 0
    """How many tables had been imported when it took them."""
    runs_before: int = 0
    """How many runs the campaign had when it began."""

    def adapted(self, study: Study, wanted: AnalysisSettings) -> AnalysisSettings | None:
        """The settings with which `wanted` goes on from these plans; None if it is another analysis.

        A key that the study left out, then as now, keeps the value that it had, even if the default has changed.
        """
        if self.route is None or self.question is None or self.settings["method"] not in METHODS:
            return None
        used, kept = used_settings(study, self.settings["method"]), {}
        for key in used.of_answer & self.settings.keys():
            if key not in wanted.model_fields_set and key not in self.written:
                kept[key] = self.settings[key]
            elif key in used.of_plans and getattr(wanted, key) != self.settings[key]:
                return None
        settings = wanted.model_copy(update=kept)
        same = self.question == question(study, settings.method)
        return settings if same and self._extended_by(study, settings, "samples" in used.of_answer) else None

    def _extended_by(self, study: Study, settings: AnalysisSettings, uses_samples: bool) -> bool:
        # An assessment cuts any plan to its budget. Planned afresh, its stages would share that out otherwise, and
        # ask for other runs than it has made.
        spent = self.max_calls or (self.calls if self.finished or study.is_assessment else math.inf)
        enough = settings.samples == self.samples or (settings.samples or 0) > (self.samples or math.inf)
        return (enough or not uses_samples) and (settings.max_calls or math.inf) >= spent


class Analysis:
    """A study and its settings, as a store of plans.

    A larger `max_calls` or `samples` goes on from the plans of a smaller one. A smaller one plans
    afresh, since the stored plans may not fit in it. Stored runs serve either way. A new series of plans may start
    from the campaign's `earlier` runs; docs/campaigns.md says when.
    """

    def __init__(
        self, journal: Journal, study: Study, wanted: AnalysisSettings, earlier: EarlierRuns | None = None
    ) -> None:
        self._journal = journal
        self._made: dict[str, int] = {}
        """This driver's plans, each with the number of the last run that it could have rested on."""
        self._all = [PlanSeries(**stored) for stored in journal.fact("lineages", [])]
        format_1_answers = self._match_format_1(study)
        may_reuse = wanted.reuse_runs and find_method(wanted.method).takes_earlier_runs
        self._earlier, self._question = earlier if may_reuse else None, question(study, wanted.method)
        fitting = {
            index: found
            for index, old in enumerate(self._all)
            if (found := old.adapted(study, wanted)) and self._has_right_start(old, found.seed)
        }
        self._index = max(
            fitting, key=lambda index: (bool(self._all[index].earlier), self._all[index].calls), default=len(self._all)
        )
        self.settings = settings = fitting.get(self._index, wanted)
        """Those to run with: `wanted`, with the defaults that its stored plans were made under."""
        spec, asked = find_method(settings.method), question(study, settings.method)
        used, values = used_settings(study, spec.name), settings.model_dump()
        self._version = max(each.version for each in spec.with_inner(study.tables.design))
        own, revision = _only(used.of_answer, values), f"/{journal.fact('revision', 0)}"
        same = [name for name, old in format_1_answers.items() if _only(used.of_answer, old) == own]
        plain_name = next((name for name in same if name.endswith(revision)), digest(asked, own).hex() + revision)
        if not fitting:
            route = digest(asked, _only(used.of_plans, values)).hex()
            new = PlanSeries(spec.planner(study.tables.design).name, route, question=asked)
            new.earlier = self._choose_earlier(new, plain_name, format_1_answers.keys())
            new.imports, new.runs_before = self._imports_for(settings.seed), journal.last_number
            self._all.append(new)
        series = self._all[self._index]
        self.earlier, self.runs_before = series.earlier or [], series.runs_before
        # To spell out a value that the series took by default does not cut off a later study that leaves it out.
        defaulted = {
            key for key, old in series.settings.items() if key not in series.written and values.get(key) == old
        }
        series.settings, series.written = values, sorted(wanted.model_fields_set - defaulted)
        series.max_calls, series.samples, series.finished = settings.max_calls, settings.samples, False
        self.name = digest(asked, own, self.earlier).hex() + revision if self.earlier else plain_name
        """Its answer is stored under this. A change to stored runs makes a new revision of the campaign."""

    def _imports_for(self, seed: int) -> int:
        """How many imported tables it is to start from. They serve the question's first seed; others check that."""
        first = next((old.settings["seed"] for old in self._all if old.question == self._question), seed)
        return len(imports_of(self._journal)) if self._earlier is not None and seed == first else 0

    def _has_right_start(self, series: PlanSeries, seed: int) -> bool:
        """Whether it lacks no import, and started from no run that is now declined or set aside."""
        if self._earlier is None:
            return not series.earlier
        return series.imports >= self._imports_for(seed) and all(map(self._journal.final_run, series.earlier or ()))

    def _choose_earlier(self, new: PlanSeries, plain_name: str, format_1_answers: Collection[str]) -> list[int]:
        seed = self.settings.seed
        if self._earlier is None:
            return []
        for old in reversed(self._all):
            if old.route == new.route and old.earlier is not None and self._has_right_start(old, seed):
                return old.earlier  # Only the budget is smaller, so the same start leads to the stored runs.
        if self._imports_for(seed):
            return self._earlier.choose_with_tests(seed)
        same = [old for old in self._all if old.question == self._question]
        if self._journal.answer(plain_name) is not None or any(old.settings["seed"] != seed for old in same):
            return []
        seeds = {old.settings["seed"] for old in self._all if old.question not in (None, self._question)}
        if any(old.question is None for old in self._all):  # Format 1 kept a seed only with its answer.
            others = (tables for name, tables in self._journal.answered_tables() if name not in format_1_answers)
            seeds |= {tables["analysis"].get("seed", FORMAT_1_DEFAULTS["seed"]) for tables in others}
        is_replanned = any(old.settings["method"] == self.settings.method for old in same)
        return self._earlier.choose_with_tests(seed) if seed in seeds or is_replanned else []

    def _match_format_1(self, study: Study) -> dict[str, dict[str, Any]]:
        """Fill in the series of format 1 that belong to this study. Gives the settings of its answers, by name."""
        answers = {}
        for name, tables in self._journal.answered_tables():
            if old := format_1_analysis(study, name, tables):
                answers[name] = old.settings
                for series in (each for each in self._all if each.route == old.route and each.question is None):
                    series.question = question(study, old.settings["method"])
                    series.settings, series.written = old.settings, old.written
        return answers

    def save(self, calls: int, finished: bool) -> None:
        series = self._all[self._index]
        series.calls, series.finished = max(calls, series.calls), finished
        self._journal.set_fact("lineages", [asdict(each) for each in self._all])

    def get(self, name: str, /) -> Arrays | None:
        return self._journal.plan(f"{self._index}/{name}")

    def __setitem__(self, name: str, plan: Arrays, /) -> None:
        self._journal.set_plan(f"{self._index}/{name}", plan | {VERSION_KEY: np.array([self._version])})
        self._made[name] = self._journal.last_number

    def drop_plans_since(self, run: int) -> None:
        """Have the method decide again whatever it decided once this run had ended."""
        for name, last in self._made.items():
            if last >= run:
                self._journal.drop_plan(f"{self._index}/{name}")


def _only(keys: set[str], values: Mapping[str, Any]) -> dict[str, Any]:
    """Without those that are None, so that a key added by a later release changes no hash."""
    return {key: values[key] for key in keys if values.get(key) is not None}


def revise(journal: Journal, *, keep_plans: Callable[[MethodSpec], bool]) -> None:
    """Stored runs have changed: no answer holds any longer. `keep_plans` says for which methods the plans still do."""
    journal.set_fact("revision", journal.fact("revision", 0) + 1)
    lineages = journal.fact("lineages", [])
    kept = [old if keep_plans(find_method(old["method"])) else old | {"route": None} for old in lineages]
    journal.set_fact("lineages", kept)
