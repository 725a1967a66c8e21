"""What follows a run: its report is written, and its result made."""

from limen.campaign.folder import Folder
from limen.campaign.journal import StoredAnswer
from limen.report.result import Result, make_result


def finish(stored: StoredAnswer, folder: Folder | None) -> Result:
    return make_result(stored)
