"""A campaign's runs and resistances as CSV and JSON."""

import csv
import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from limen.campaign.earlier import imports_of
from limen.campaign.stored import StoredCampaign
from limen.errors import StudyError
from limen.fileio.storage import plain, read_json, replacing, write_json
from limen.postprocess.field_answer import fields_at_design_point, stored_points
from limen.postprocess.lines import stored_lines
from limen.report.text.formatting import printable

_WIDEST_RESPONSE = 200
"""A response with more values than this, such as a long history, is in the JSON only."""
_TELLING_COLUMNS, _LONGEST_LINE = 4, 1000
"""So many of a table's first columns, within so many characters, are the same in every export."""
_FORMULA_START = re.compile(r"""(^|;)(?=[\s"']*[-+=@\uff0b\uff0d\uff1d\uff20])""")
Row = dict[str, Any]


def export(campaign: StoredCampaign, folder: Path) -> dict[Path, int | None]:
    """The files written, each table with its number of rows. Runs are streamed, so memory stays small.

    Raises `StudyError`, before anything is written, rather than replace a file that is not from an export.
    """
    makers = {"runs": run_rows, "resistances": _resistances, "fields": _fields, "ida": _ida_curves, "years": _years}
    tables: dict[str, Iterator[Row]] = {}
    study, earlier = folder / "study.json", _earlier_export(folder, makers)
    imported, replaceable = {each["file"] for each in imports_of(campaign.journal)}, set(earlier)
    for name, rows in makers.items():
        if (first := next(remaining := rows(campaign), None)) is not None:
            tables[name] = chain([first], remaining)
            replaceable |= {
                file for file in _files(folder, name) if file.name not in imported and _is_like(file, first)
            }
    wanted = [study, *(file for name in tables for file in _files(folder, name))]
    for file in wanted if folder.absolute().parent != campaign.folder.path else ():
        if file.exists() and file not in replaceable:
            raise StudyError("is not from an export, and would be replaced. Move it, or give another --out.", file=file)
    folder.mkdir(parents=True, exist_ok=True)
    # First, so that an export which is interrupted is known as one.
    hashes = {"fingerprint": campaign.fingerprint, "macros": campaign.macro_hashes}
    write_json(study, plain(campaign.latest.study | hashes))
    written: dict[Path, int | None] = {}
    for name, table in tables.items():
        heading: dict[tuple[str, str], None] = {}
        files = _files(folder, name)
        count = _write_json_rows(files[1], table, heading)
        _write_csv(files[0], list(heading), files[1])
        written |= dict.fromkeys(files, count)
    for stale in earlier.difference(wanted):
        stale.unlink(missing_ok=True)
    return written | {study: None}


def _files(folder: Path, name: str) -> tuple[Path, Path]:
    return folder / f"{name}.csv", folder / f"{name}.json"


def _earlier_export(folder: Path, names: Iterable[str]) -> set[Path]:
    """Its files. A table without its JSON twin, or without an export's study.json beside it, may be the user's own."""
    if "fingerprint" not in read_json(study := folder / "study.json"):
        return set()
    pairs = (_files(folder, name) for name in names)
    return {study, *(file for pair in pairs if pair[1].exists() for file in pair)}


def _is_like(file: Path, row: Row) -> bool:
    """Whether it begins as an export of such rows does, and so is left of one whose other files were removed."""
    try:
        with file.open(encoding="utf-8-sig") as stream:
            first, second = (stream.readline(_LONGEST_LINE).rstrip(",\n") for _ in range(2))
        if file.suffix == ".csv":
            own, found = list(headings(list(cells(row))).values()), first.split(",")
        else:
            own, found = list(row), re.findall(r'"(\w+)": ', second) if first == "[" else []
    except (OSError, ValueError):
        return False
    return found[:_TELLING_COLUMNS] == own[:_TELLING_COLUMNS]


def run_rows(campaign: StoredCampaign) -> Iterator[Row]:
    # A list that is the same for every run, such as a mesh's coordinates, is left to study.json.
    fixed = {name: value for name, value in campaign.tables.get("constants", {}).items() if isinstance(value, list)}
    for layout in campaign.journal.layouts().values():
        fixed = {name: value for name, value in fixed.items() if layout["constants"].get(name, value) == value}
    for run in campaign.runs():
        g, record = campaign.g(run), run.record
        yield {
            "run": run.number,
            "outcome": record.outcome.value,
            "g": g if math.isfinite(g) else None,
            "failed": None if math.isnan(g) else g < 0,
            "inputs": {name: value for name, value in campaign.inputs(run).items() if name not in fixed},
            "responses": record.responses,
            "seconds": record.seconds,
            "cores": run.cores,
            "folder": run.folder,
            "message": record.message,
            "imported": record.imported,
        }


def _resistances(campaign: StoredCampaign) -> Iterator[Row]:
    for number, curve in enumerate(campaign.answer["details"].get("ida_curves", ()), 1):
        row = {"line": number, "record": curve["record"], "state": curve["state"], "resistance": curve["capacity"]}
        row |= dict(zip(("at_least", "at_most"), curve["bracket"], strict=True))
        yield row | {"stands_again": curve["stands_again"], "weight": curve["weight"]}
    if (lines := stored_lines(campaign.latest)) is None:
        return
    arrays, control = campaign.arrays, lines.load.name
    columns = (arrays[name].tolist() for name in ("fail_below", "fail_above", "weight", "verified"))
    for index, (below, above, weight, verified) in enumerate(zip(*columns, strict=True)):
        state = "found" if math.isfinite(below) or math.isfinite(above) else "never_fails"
        state = "unresolved" if np.isnan([below, above]).any() else "always_fails" if below >= above else state
        ends = [end if math.isfinite(end) else None for end in (below, above)]
        row = {"line": index + 1, "state": state, "resistance": ends[lines.side > 0]}
        row |= {"fail_below": ends[0], "fail_above": ends[1], "weight": weight, "verified": bool(verified)}
        if "inputs" in arrays:
            inputs = zip(campaign.study.space.names, arrays["inputs"][index].tolist(), strict=True)
            row["inputs"] = campaign.without_terms({name: value for name, value in inputs if name != control})
        yield row


def _fields(campaign: StoredCampaign) -> Iterator[Row]:
    """Each random field at the design point, a row for each of its points."""
    points = stored_points(campaign.arrays)
    for name, values in fields_at_design_point(campaign.arrays).items():
        for index, (place, value) in enumerate(zip(points[name].tolist(), values.tolist(), strict=True)):
            yield {"field": name, "index": index, "value": value, "at": place}


def _years(campaign: StoredCampaign) -> Iterator[Row]:
    """Of a service life. An interval that is not known still has its two columns."""
    for row in (campaign.answer.get("service") or {}).get("by_year", ()):
        yield {key: [None, None] if value is None and key.endswith("interval") else value for key, value in row.items()}


def _ida_curves(campaign: StoredCampaign) -> Iterator[Row]:
    """A row for each run, by rising intensity within each search."""
    for number, curve in enumerate(campaign.answer["details"].get("ida_curves", ()), 1):
        for place in range(len(curve["intensity"])):
            row = {"line": number, "record": curve["record"]}
            row |= {key: curve[key][place] for key in ("intensity", "g", "failed")}
            yield row | {"responses": {name: values[place] for name, values in curve["responses"].items()}}


def cells(row: Row) -> dict[tuple[str, str], Any]:
    """By group and name, since a user's variable can be called `g` or `run`."""
    found = {}
    for key, value in row.items():
        for name, item in value.items() if isinstance(value, dict) else [(key, value)]:
            group = key if isinstance(value, dict) else ""
            if not isinstance(item, list):
                found[group, name] = item
            elif len(item) <= _WIDEST_RESPONSE:
                found |= {(group, f"{name}[{index}]"): part for index, part in enumerate(item)}
    return found


def _write_json_rows(path: Path, rows: Iterable[Row], heading: dict[tuple[str, str], None]) -> int:
    """An array with a row a line. `heading` gathers the columns that the rows will need in a CSV file."""
    count = 0
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8") as stream:
        stream.write("[")
        for count, row in enumerate(rows, 1):
            stream.write(("," if count > 1 else "") + "\n" + json.dumps(plain(row), allow_nan=False))
            heading |= dict.fromkeys(cells(row))
        stream.write("\n]\n")
    return count


def headings(columns: Sequence[tuple[str, str]]) -> dict[tuple[str, str], str]:
    """The columns of `cells` in their order, each with its heading."""
    own = [name for group, name in columns if not group]
    # The first run may have failed, so that its responses were met late. They still belong before the costs.
    late = {"seconds", "cores", "folder", "message", "imported"}
    columns = sorted(columns, key=lambda column: (not column[0] and column[1] in late, column[0]))
    return {(group, name): f"{group}.{name}" if group and name in own else name for group, name in columns}


def _write_csv(path: Path, columns: Sequence[tuple[str, str]], json_rows: Path) -> None:
    heading = headings(columns)
    with (
        replacing(path) as temporary,
        temporary.open("w", encoding="utf-8", errors="replace", newline="") as stream,
        json_rows.open(encoding="utf-8") as source,
    ):
        writer = csv.writer(stream)
        writer.writerow(map(_harmless, heading.values()))
        for line in source:
            if line.startswith("{"):
                row = cells(json.loads(line.rstrip(",\n")))
                writer.writerow([_harmless(row.get(column)) for column in heading])


def _harmless(value: Any) -> Any:
    """Text gets an apostrophe where a spreadsheet would start a formula, even one that splits cells at semicolons."""
    if value is None or isinstance(value, int | float):
        return int(value) if isinstance(value, bool) else value
    return _FORMULA_START.sub(r"\1'", printable(" ".join(str(value).split())))
