"""The answer of a campaign, as Python sees it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from limen.campaign.folder import plain
from limen.campaign.journal import StoredAnswer


@dataclass(frozen=True, kw_only=True)
class Result:
    """The attributes are the keys of the JSON result; docs/results.md describes them."""

    title: str
    method: str
    seed: int
    status: str
    beta: float | None
    pf: float | None
    beta_interval: tuple[float | None, float | None] | None
    """95%. An open end is None."""
    warnings: tuple[str, ...]
    calls: int
    new_calls: int
    outcomes: Mapping[str, int]
    cpu_hours: float = field(compare=False)
    target_beta: float | None
    verdict: str | None
    control: str | None
    estimates: Mapping[str, Mapping[str, Any]]
    design_point: Mapping[str, float]
    importance: Mapping[str, float]
    components: Mapping[str, Mapping[str, Any]]
    details: Mapping[str, Any]
    history: tuple[Mapping[str, Any], ...]
    report: Path | None = field(default=None, compare=False)
    """The HTML page, if one was written."""
    _stored: StoredAnswer = field(compare=False, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        values = {each.name: getattr(self, each.name) for each in fields(self) if not each.name.startswith("_")}
        return dict(plain(values | {"report": self.report and str(self.report)}))


def make_result(stored: StoredAnswer, report: Path | None = None) -> Result:
    lists = {name: tuple(value) for name, value in stored.answer.items() if isinstance(value, list)}
    return Result(**stored.answer | lists, report=report, _stored=stored)
