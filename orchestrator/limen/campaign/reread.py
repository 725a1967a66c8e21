"""Reading kept run folders again, for a corrected reader or a new response, without solving."""

from collections import Counter
from dataclasses import replace

from limen.campaign.analysis import revise
from limen.campaign.folder import Folder
from limen.campaign.matching import RESPONSE, changes, refusal
from limen.campaign.opening import open_campaign
from limen.campaign.run import Run
from limen.errors import LimenError, StudyError
from limen.solver.adapter import Outcome
from limen.solver.model import Model
from limen.solver.record import Record
from limen.study.study import Study


def reread(study: Study, folder: Folder) -> Counter[str]:
    """Counts the runs that were `read`, those of them that `changed`, and those left `to_solve` again.

    All or nothing. A run's earlier reading stays in the journal, as a cleared attempt.
    """
    model, counts = Model(study), Counter[str]()
    with open_campaign(folder) as (journal, _):
        changed = changes(journal.fact("fingerprint", model.fingerprint), model.fingerprint)
        if not all(label.startswith(RESPONSE) for label in changed):
            raise refusal(folder, changed)
        readings = [(run, _read(model, folder, run)) for run in journal.runs() if run.state == "final"]
        _require_success(folder, readings)
        for run, record in readings:
            counts["read"] += record is not None
            if record is None and changed and run.record.outcome is Outcome.OK:
                counts["to_solve"] += 1
                journal.record(replace(run, state="cleared"))
            elif record is not None and record != run.record:
                counts["changed"] += not _only_adds(run.record, record)
                journal.record(replace(run, state="cleared", record=replace(run.record, seconds=0.0)))
                journal.record(replace(run, record=record, number=None))
        replanned = counts["changed"] or (counts["to_solve"] and "changed" in changed.values())
        revise(journal, keep_plans=lambda method: not replanned)
        journal.set_fact("fingerprint", model.fingerprint)
        journal.commit()
    return counts


def _read(model: Model, folder: Folder, run: Run) -> Record | None:
    try:
        return model.reread(folder.runs / run.folder) if run.folder else None
    except LimenError:
        return None


def _only_adds(old: Record, new: Record) -> bool:
    shared = old.responses.keys() & new.responses.keys()
    return old.outcome is new.outcome and all(old.responses[name] == new.responses[name] for name in shared)


def _require_success(folder: Folder, readings: list[tuple[Run, Record | None]]) -> None:
    if any(record and record.outcome is Outcome.OK for _, record in readings):
        return
    spoiled = [record for run, record in readings if record and run.record.outcome is Outcome.OK]
    problem = (
        f"no run can be read with these responses. Correct them. The first says: {spoiled[0].message}"
        if spoiled
        else 'no successful run has kept its folder. Set keep = "all" in [solver] before a campaign starts.'
    )
    raise StudyError(f"{problem}\nNothing was altered.", file=folder.path)
