"""The macro libraries and the models that are installed with Limen."""

import importlib.util
import os
from pathlib import Path

from limen.errors import LimenError, StudyError, suggest

_BASE = "base"
"""A model's file that names another model, whose files it shares."""
_STARTER = "starter-"


def data_folder(name: str) -> Path:
    """The installed `templates` or `models` folder."""
    spec = importlib.util.find_spec("limen_data")
    for location in (spec and spec.submodule_search_locations) or ():
        if (folder := Path(location, name)).is_dir():
            return folder
    raise LimenError(f"Limen's {name} folder is missing from this installation. Install Limen again.")


def list_models() -> list[str]:
    """The bundled models, and a starter for each solver."""
    starters = [_STARTER + study.parent.name for study in data_folder("templates").glob("*/study.toml")]
    return sorted([*starters, *(study.parent.name for study in data_folder("models").glob("*/study.toml"))])


def copy_model(name: str, folder: str | os.PathLike[str]) -> Path:
    """Copy a bundled model into `folder` and return its study file. Raises `StudyError` rather than overwrite."""
    if name not in (known := list_models()):
        raise StudyError(f"There is no model called '{name}'. {suggest(name, known)}")
    copies = {Path(folder, relative): source for relative, source in _model_files(name).items()}
    try:
        for target in copies:
            if os.path.lexists(target):
                raise StudyError("exists already, and nothing was copied. Choose a new folder.", file=target)
        for target, source in copies.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(source.read_bytes())
    except OSError as error:
        raise StudyError(f"cannot be written ({error.strerror}). Choose another folder.", file=folder) from None
    return Path(folder, "study.toml")


def _model_files(name: str) -> dict[Path, Path]:
    if name.startswith(_STARTER):
        root = data_folder("templates") / name.removeprefix(_STARTER)
        return {Path(path.name): path for path in (root / "study.toml", *root.glob("starter.*"))}
    root = data_folder("models") / name
    own = {path.relative_to(root): path for path in root.rglob("*") if path.is_file()}
    own = {relative: path for relative, path in own.items() if "__pycache__" not in relative.parts}
    base = own.pop(Path(_BASE), None)
    return (_model_files(base.read_text(encoding="utf-8").strip()) if base else {}) | own
