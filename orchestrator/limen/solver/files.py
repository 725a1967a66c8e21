"""The user's files, held in memory so that a worker need not see the study's folder."""

import codecs
import glob
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from limen.errors import StudyError, suggest
from limen.study.text import declared_encoding, read_bytes

MAX_FILE_BYTES = 1_000_000_000
_LITTER = {"__pycache__", ".git", ".DS_Store", "Thumbs.db"}


class File(NamedTuple):
    data: bytes
    executable: bool = False

    def write(self, folder: Path, name: str) -> None:
        path = folder / name
        if "/" in name:
            path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(self.data)
        if self.executable:
            path.chmod(path.stat().st_mode | 0o100)


def load(path: Path) -> File:
    data = read_bytes(path, MAX_FILE_BYTES)
    return File(data, data.startswith(b"#!") or os.access(path, os.X_OK))


def locate(folder: Path, written: str) -> Path:
    """The path that a study names, which may have been written on Windows."""
    return folder / os.path.expanduser(written.replace("\\", "/"))  # noqa: PTH111 - Path's raises for an unknown user


def not_found(path: Path, written: str, key: str) -> StudyError:
    neighbours = os.listdir(path.parent) if os.path.isdir(path.parent) else []  # noqa: PTH112, PTH208
    cure = f" {suggest(path.name, sorted(neighbours))}" if neighbours else ""
    return StudyError(f"'{written}' does not exist. Paths are relative to the study file.{cure}", key=key)


def relative_name(path: Path, folder: Path) -> str | None:
    """The path's name below `folder`; None if it is outside."""
    normal, root = Path(os.path.normpath(path)), os.path.normpath(folder)
    return normal.relative_to(root).as_posix() if normal.is_relative_to(root) else None


def side_files(folder: Path, written: str) -> Iterator[tuple[Path, list[str]]]:
    """The files of one entry of `files`, each with its names in a run: as in the study, and beside the deck."""
    path = locate(folder, written)
    if os.path.lexists(path):
        matches = [path]
    else:
        matches = [folder / name for name in sorted(glob.glob(written, root_dir=folder))]  # noqa: PTH207
    if not matches:
        raise not_found(path, written, "solver.files")
    for match in matches:
        if relative_name(folder, match) is not None:
            raise StudyError(
                f"'{written}' holds the study itself. List the files that the deck needs.", key="solver.files"
            )
        kept = relative_name(match, folder)
        if not match.is_dir():
            yield match, list(dict.fromkeys([kept or match.name, match.name]))
            continue
        for parent, folders, names in os.walk(match, followlinks=True):
            folders[:] = sorted(set(folders) - _LITTER)
            for name in sorted(set(names) - _LITTER):
                inner = Path(parent, name).relative_to(match).as_posix()
                yield Path(parent, name), [str(PurePosixPath(kept or match.name, inner))]


def plain_text(data: bytes) -> bytes:
    """The same bytes, but for what no solver reads: a byte-order mark, UTF-16, and lines ended by CR alone."""
    if data.startswith(codecs.BOM_UTF8):
        data = data[len(codecs.BOM_UTF8) :]
    elif encoding := declared_encoding(data):
        data = data.decode(encoding, errors="replace").lstrip("\ufeff").encode()
    if b"\n" not in data:
        return data.replace(b"\r", b"\n")
    return data.replace(b"\r\n", b"\n") if data.startswith(b"#!") else data


def plain_if_text(data: bytes) -> bytes:
    """`plain_text`, unless the file turns out to be binary."""
    start = data[:4096].decode(declared_encoding(data) or "latin-1", errors="replace")
    return data if re.search(r"[\x00-\x08\x0e-\x19]|\ufffd.{8}", start) else plain_text(data)


def rendered_name(name: str) -> str:
    """What a template is called in a run; any other file keeps its name."""
    return re.sub(r"(?i)(?<=[^/])\.(j2|jinja2?)$", "", name)
