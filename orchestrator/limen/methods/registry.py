"""The methods by name. Each is imported when it is used."""

from pkgutil import resolve_name

from limen.errors import StudyError, suggest
from limen.methods.context import Method

METHODS = {
    "guided-fs": "guided:guided_fs",
    "fs": "fs:fs",
    "mcs": "sampling:mcs",
    "lhs": "sampling:lhs",
    "importance": "importance:importance",
    "subset": "subset:subset",
    "fosm": "fosm:fosm",
    "form": "form:form",
    "sorm": "sorm:sorm",
    "response-surface": "response_surface:response_surface",
}


def check_method(name: str) -> None:
    """Raise `StudyError` unless `name` is a method."""
    if name not in METHODS:
        raise StudyError(f"'{name}' is not a method. {suggest(name, METHODS)}", key="analysis.method")


def find_method(name: str) -> Method:
    check_method(name)
    method: Method = resolve_name(f"limen.methods.{METHODS[name]}")
    return method
