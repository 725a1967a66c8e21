"""A result as a few lines of terminal text."""

from limen.report.result import Result


def summary(result: Result) -> str:
    lines = [f"{result.title}: beta = {result.beta}, interval {result.beta_interval}, {result.calls} runs"]
    return "\n".join([*lines, *(f"Warning: {warning}" for warning in result.warnings)])
