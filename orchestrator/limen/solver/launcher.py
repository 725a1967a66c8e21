"""The words of `command`, some of which may be paths relative to the study."""

import os
import shutil
from collections.abc import Collection
from pathlib import Path

from limen.errors import StudyError
from limen.solver import files
from limen.solver.files import File

_LARGEST_CARRIED_PROGRAM = 20_000_000


class Launcher:
    """A program in the study's folder runs where it is; on a worker that cannot see it, a copy runs.

    A file that an argument names is always copied into the run, so that no run writes to the study's folder.
    """

    def __init__(self, words: list[str], folder: Path, placed: Collection[str], results: Collection[str]) -> None:
        """`placed` names the files that a run has already, and `results` those that the solver writes."""
        if not all(words[:1]) or any("\0" in word for word in words):
            raise StudyError('is not a command. Write it like ["solver", "-i", "deck.inp"].', key="solver.command")
        self._words = list(words)
        self._original: Path | None = None
        self.files: dict[str, File] = {}
        self.program: str | None = None
        """The program's name in a run's folder, if it has one there."""
        if words:
            self._find_program(folder, placed)
        for index, word in enumerate(words[1:], 1):
            option, equals, written = word.rpartition("=") if word.startswith("-") else ("", "", word)
            path = folder / written
            name = files.relative_name(path, folder) or path.name
            if os.path.isabs(written) or name in results or not os.path.isfile(path):  # noqa: PTH113, PTH117
                continue
            if name not in placed:
                self.files[name] = files.load(path)
            if ".." in Path(written).parts:
                self._words[index] = option + equals + name

    def _find_program(self, folder: Path, placed: Collection[str]) -> None:
        word = self._words[0]
        path = files.locate(folder, word)
        name = files.relative_name(path, folder) or path.name
        if word == path.name and shutil.which(word):
            return
        if Path(word).is_absolute() or word.startswith("~"):
            self._words[0] = str(path)
        elif name in placed:
            self.program = name
        elif os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises for a name that is too long
            self._words[0] = str(path)
            if path.stat().st_size <= _LARGEST_CARRIED_PROGRAM:
                self.program, self._original, self.files[name] = name, path, files.load(path)
        elif " " in word and shutil.which(word.split(" ")[0]):
            raise StudyError(
                f"'{word}' is not one program, and no shell splits it. Write a list: {word.split()}.",
                key="solver.command",
            )

    @property
    def runs_a_copy(self) -> bool:
        return self.program is not None and not (self._original and os.access(self._original, os.X_OK))

    def words(self, run_folder: Path) -> list[str]:
        return [str(run_folder / str(self.program)), *self._words[1:]] if self.runs_a_copy else list(self._words)
