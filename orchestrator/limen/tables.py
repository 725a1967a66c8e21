"""The base of every table in a study file, and the value types that several of them share."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, WithJsonSchema, model_validator

from limen.errors import StudyError, suggest

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
_DURATION_PART = r"(\d+(?:\.\d+)?) *(s(?:ec(?:onds?)?)?|m(?:in(?:utes?)?)?|h(?:ours?|rs?)?|d(?:ays?)?) *"


def _seconds(value: object) -> object:
    if not isinstance(value, str):
        return value
    text = value.strip().lower()[:100]
    if clock := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", text):
        return sum(int(part or 0) * unit for part, unit in zip(clock.groups(), (86400, 3600, 60, 1), strict=True))
    if re.fullmatch(f"(?:{_DURATION_PART})+", text):
        return sum(float(number) * _SECONDS[unit[0]] for number, unit in re.findall(_DURATION_PART, text))
    raise ValueError(f'\'{text}\' is not a duration. Write it like "90s", "30m", "1h30m", "2d" or "12:00:00".')


def _folded(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


Duration = Annotated[
    float, Field(gt=0), BeforeValidator(_seconds), WithJsonSchema({"type": ["string", "number"]}, mode="validation")
]
"""Seconds, written as a number or as "30m"."""

AnyCase = BeforeValidator(_folded)
"""Annotates a choice that may be written in any letter case."""


class _KeyProblem(ValueError):
    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


class Table(BaseModel):
    """A frozen table whose unknown keys are refused with the nearest known one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        checked = {}
        for written, value in data.items():
            key = str(written).lower() if str(written).lower() in cls.model_fields else str(written)
            field = cls.model_fields.get(key)
            if key in checked:
                raise _KeyProblem(written, "is given twice, in different letter case. Remove one.")
            if field is None and cls.model_config.get("extra") == "forbid":
                raise _KeyProblem(key, f"unknown key. {suggest(key, cls.model_fields)}")
            # Pydantic would read `std = true` as 1.
            if field is not None and isinstance(value, bool) and "bool" not in str(field.annotation):
                raise _KeyProblem(key, "true or false is not a value for this key. Write a number or text.")
            checked[key] = value
        return checked


T = TypeVar("T", bound=BaseModel)


def parse_table(table: type[T], data: object, key: str = "") -> T:
    """Validate `data`, found at the dotted `key`. Raises `StudyError` for the first mistake."""
    try:
        return table.model_validate(data)
    except ValidationError as invalid:
        raise _explain(invalid, data, key) from None


def _explain(invalid: ValidationError, data: Any, key: str) -> StudyError:
    errors = invalid.errors()
    # Of a union's branches, the one that got past its type check has the useful complaint.
    error = next((each for each in errors if not each["type"].endswith(("_type", "_parsing"))), errors[0])
    for part in error["loc"]:
        if isinstance(data, Mapping) and part in data:
            key, data = f"{key}.{part}", data[part]
        elif isinstance(data, list) and isinstance(part, int):
            key, data = f"{key}[{part}]", data[part]
    cause = error.get("ctx", {}).get("error")
    found = repr(error["input"])[:60] if error["type"] != "missing" else ""
    if isinstance(cause, _KeyProblem):
        key, problem = f"{key}.{cause.key}", str(cause)
    elif cause is not None:
        problem = str(cause)
    elif error["type"] == "missing":
        key, problem = f"{key}.{error['loc'][-1]}", "is missing. Add it."
    elif error["type"] == "literal_error":
        choices = re.findall(r"'([^']*)'", error["ctx"]["expected"]) or [error["ctx"]["expected"]]
        problem = f"{found} is not known. {suggest(str(error['input']), choices)}"
    else:
        wanted = re.sub(r"a valid dictionary.*", "a table", error["msg"]).replace("a valid tuple", "a list")
        problem = f"{wanted.replace('Input should', 'should')}, but is {found}."
    return StudyError(problem, key=key.strip(".") or None)
