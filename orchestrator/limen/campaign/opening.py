"""Taking charge of a campaign folder, and checking that its runs belong to this study."""

import shutil
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import replace

from limen.campaign import database
from limen.campaign.analysis import revise
from limen.campaign.claim import Claim
from limen.campaign.cluster.spool import read_spools
from limen.campaign.folder import Folder, cannot_write
from limen.campaign.journal import Journal
from limen.errors import LimenError, StudyError
from limen.solver.adapter import Outcome

FORMULA_FINGERPRINT = {"solver": "none"}
RESPONSE = "response "
"""How the fingerprint labels a response."""


@contextmanager
def open_campaign(folder: Folder, job: str | None = None, patience: float = 0.0) -> Iterator[tuple[Journal, Claim]]:
    """Claim the campaign, making it if need be, and take in what a killed driver left behind."""
    try:
        folder.create()
        with Claim(folder, job, patience) as claim:
            if not folder.journal.exists():
                if folder.result.exists() or folder.snapshot.exists():
                    raise database.damaged(folder.journal, "it is missing")
                database.create(folder.journal)
            with closing(database.connect(folder.journal)) as connection:
                journal = Journal(connection, claim.verify)
                recover(folder, journal)
                yield journal, claim
    except sqlite3.OperationalError as error:
        raise cannot_write(folder.journal, error) from None
    except sqlite3.DatabaseError as error:
        raise database.damaged(folder.journal, error) from None
    except OSError as error:
        raise cannot_write(error.filename or folder.path, error.strerror or error) from None


def recover(folder: Folder, journal: Journal) -> None:
    """Journal the runs that workers finished but the driver never heard of, and clear away those cut short."""
    for run in read_spools(folder.work):
        if not any(stored.state == "final" for stored in journal.attempts(run.identity)):
            journal.record(run)
    journal.commit()
    shutil.rmtree(folder.work, ignore_errors=True)
    for leftover in folder.path.glob(".*.part*"):
        leftover.unlink(missing_ok=True)


def changes(stored: Mapping[str, str], current: Mapping[str, str]) -> dict[str, str]:
    """What happened to each thing that determines a run. Dropping a response leaves stored runs valid."""
    found = {label: "was added" if label not in stored else "changed" for label, _ in current.items() - stored.items()}
    return found | {label: "was removed" for label in stored.keys() - current.keys() if not label.startswith(RESPONSE)}


def refusal(folder: Folder, changed: Mapping[str, str]) -> LimenError:
    listed = "; ".join(f"{label} {what}" for label, what in sorted(changed.items())[:10])
    cure = "Undo the change, or start a new campaign with another --out."
    if all(label.startswith(RESPONSE) for label in changed):
        cure += ' If the run folders were kept (keep = "all"), `limen reread` reads the responses from them.'
    return StudyError(f"holds runs of a different model: {listed}. {cure} Nothing was altered.", file=folder.path)


def match_model(folder: Folder, journal: Journal, fingerprint: Mapping[str, str]) -> None:
    """Refuse a changed model, unless the campaign has no good run to lose: that is a broken deck being mended."""
    if changed := changes(journal.fact("fingerprint", fingerprint), fingerprint):
        if journal.good_run() is not None:
            raise refusal(folder, changed)
        clear_failures(journal)
    journal.set_fact("fingerprint", dict(fingerprint))


def clear_failures(journal: Journal, keys: set[bytes] | None = None) -> int | None:
    """Have failed runs, or those of them with `keys`, solved again when they are next asked for.

    Gives the number of the first of them.
    """
    first = None
    for run in journal.runs():
        failed = run.record.outcome is not Outcome.OK and run.state in ("final", "retried")
        if failed and (keys is None or run.identity.key in keys):
            journal.record(replace(run, state="cleared"))
            first = first or run.number
    if first is not None:
        # Their samples stay valid whatever the runs turn out to be, and planning anew would waste the good runs.
        worth_keeping = ("fs", "guided-fs") if journal.good_run() else ()
        revise(journal, keep_plans=lambda method: method in worth_keeping)
    return first
