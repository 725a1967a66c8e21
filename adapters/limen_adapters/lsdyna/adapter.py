"""How LS-DYNA is started, and which of its files a response is read from."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path, PurePath
from typing import Annotated, Any

from pydantic import AfterValidator

from limen.solver import files
from limen.solver.adapter import Adapter, Exit, Job, State, Verdict
from limen.solver.process import supervise
from limen.study.solver_settings import Response, SolverSettings
from limen.tables import Table
from limen_adapters.fallback import NotWritten, first_written
from limen_adapters.lsdyna import binary, columns, fields, text
from limen_adapters.lsdyna.frames import checked_states
from limen_adapters.lsdyna.outcome import Messages, read_messages
from limen_adapters.lsdyna.query import Query, parse_query, with_set

_TEMPLATE_COPY = ".template"
"""Ends the name of a template's copy in a run, which tells the lines with values from the user's own."""
_MPI = re.compile(r"(?i)(mpirun|mpiexec|srun|aprun)\b")
_RANKS = re.compile(r"-(n|np|c|-np|-ntasks)(=?\d+)?")


def _words_of_memory(value: int | str) -> int | str:
    if not re.fullmatch(r"[1-9]\d*[mMgG]?", str(value)):
        raise ValueError(f'{value!r} is not a number of words. Write it like "200m".')
    return value


Memory = Annotated[int | str, AfterValidator(_words_of_memory)]


class LsDynaOptions(Table):
    memory: Memory | None = None
    """In words, not bytes."""
    memory2: Memory | None = None
    """MPP: the words for each rank."""
    allow_early_end: bool = False
    """Whether a normal termination before the termination time is a result."""


class LsDyna(Adapter):
    Options = LsDynaOptions
    neutral_options = ("memory", "memory2")
    default_command = ("ls-dyna",)
    install_hint = 'Name your executable, as in command = ["ls-dyna_smp_d"] or ["mpirun", "ls-dyna_mpp_d"].'

    def __init__(self, settings: SolverSettings, responses: Mapping[str, Response]) -> None:
        super().__init__(settings, responses)
        self._queries = {response: parse_query(name, response) for name, response in responses.items()}
        self._messages: tuple[Path, Messages] | None = None

    @property
    def digits(self) -> int:
        return min((query.digits for query in self._queries.values()), default=15)

    def tokens(self, cores: int) -> int:
        return cores

    def format_number(self, value: float) -> str:
        return fields.filled(value)

    def filters(self) -> Mapping[str, Callable[..., Any]]:
        return {"field": fields.field, "card": fields.card, "id": fields.identifier}

    def own_files(self, folder: Path) -> Mapping[str, Path]:
        main = files.locate(folder, str(self.settings.template))
        found = {files.rendered_name(main.name): main}
        for written in self.settings.files:
            for path, names in files.side_files(folder, written):
                if path.suffix.lower() == ".j2" and Path(path.stem).suffix.lower() in (".k", ".key", ".dyn", ".inc"):
                    found[names[0][: -len(path.suffix)]] = path
        return {name + _TEMPLATE_COPY: path for name, path in found.items()}

    def check_deck(self, job: Job) -> None:
        style = columns.style_of(job.deck, self.launcher)
        for template in sorted(job.folder.rglob(f"*{_TEMPLATE_COPY}")):
            columns.check(template.with_suffix(""), template, style)

    def arguments(self, job: Job) -> list[str]:
        assert job.deck is not None
        wanted = {
            "i": job.deck.name,
            "ncpu": None if self._mpi_position() is not None else job.cores,
            "memory": self.options.memory,
            "memory2": self.options.memory2,
        }
        given = {word.partition("=")[0].lower() for word in self.launcher if "=" in word}
        return [f"{key}={value}" for key, value in wanted.items() if value is not None and key not in given]

    def _mpi_position(self) -> int | None:
        return next((index for index, word in enumerate(self.launcher) if _MPI.match(PurePath(word).name)), None)

    def execute(self, job: Job) -> Exit:
        # A value that fits at the medians may overflow in the tail.
        self.check_deck(job)
        words, position = list(self.launcher), self._mpi_position()
        if position is not None and not any(map(_RANKS.fullmatch, words[position:])):
            words[position + 1 : position + 1] = [
                "-np" if "mpi" in PurePath(words[position]).name else "-n",
                str(job.cores),
            ]
        return supervise([*words, *self.arguments(job)], job)

    def classify(self, job: Job, exit: Exit) -> Verdict:
        self._messages = job.folder, read_messages(job)
        return self._messages[1].verdict(exit, self.options.allow_early_end)

    def read(self, job: Job, response: Response) -> Iterable[State]:
        query = with_set(self._queries[response], response, job)
        messages = self._messages[1] if self._messages and self._messages[0] == job.folder else read_messages(job)

        def states(reader: Callable[..., Any], name: str) -> Iterator[State]:
            if not (paths := _result_files(job.folder, name)):
                raise NotWritten(f"There is no {name.rstrip('*')}.")
            build, frames = reader(paths, query)
            # The end time says something about a file only if the same program wrote both.
            end = messages.end_time if build is not None and build == messages.build else None
            yield from checked_states(frames, query, paths[0].name, end)

        readers = {"text": text.read, "binout": binary.read_binout, "d3plot": binary.read_d3plot}
        return first_written((states(readers[form], name) for form, name in query.files), _cure(query))


def _result_files(folder: Path, name: str) -> list[Path]:
    """A job id, if there is one, stands before each file's name."""
    wanted = folder / name
    for pattern in (wanted.name, f"*.{wanted.name}"):
        if found := sorted(path for path in wanted.parent.glob(pattern) if path.is_file()):
            return found if name.endswith("*") or len(found) == 1 else []
    return []


def _cure(query: Query) -> str:
    history = {"nodout": "NODE", "elout": "BEAM, _SHELL or _SOLID"}.get(query.database)
    cards = f"*DATABASE_{query.database.upper()}" + (f" and *DATABASE_HISTORY_{history}" if history else "")
    return f"Check the response, and that the deck asks for it with {cards}."
