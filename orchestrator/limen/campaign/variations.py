"""The studies that one method asks about."""

from functools import lru_cache

from limen.methods.context import Batch, Method, Parameters, Values
from limen.methods.learner import Learner, PlanStore
from limen.methods.settings import AnalysisSettings
from limen.study.study import Study


class Variations:
    """A study and the variations of it that a method asks about."""

    def __init__(self, study: Study, digits: int = 15) -> None:
        self.digits = digits
        self._varied = lru_cache(maxsize=256)(lambda parameters: study.varied(dict(parameters)))

    def study(self, parameters: Parameters) -> Study:
        study: Study = self._varied(tuple(sorted(parameters.items())))
        return study

    def learner(self, method: Method, settings: AnalysisSettings, plans: PlanStore | None = None) -> Learner:
        return Learner(method, lambda changes: self.study(changes).problem(changes, self.digits), settings, plans)

    def formula_values(self, batch: Batch) -> Values:
        study = self.study(batch.problem.parameters)
        g, components = study.evaluate(study.space.to_physical(batch.points), {})
        return Values(g=g, components=components)
