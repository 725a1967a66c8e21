"""Numbers as solvers write and read them."""

import re

NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[EeDd][-+]?\d+|[-+]\d{3})?|(?i:nan|inf(?:inity)?))"
"""A regular expression, without groups, for what `parse_number` reads."""


def parse_number(text: str) -> float:
    """A number in C or Fortran form: `1.5E-3`, `1.5D-3`, or `1.5-101` without its E. Raises `ValueError`."""
    try:
        return float(text)
    except ValueError:
        if parts := re.fullmatch(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[Dd]([-+]?\d+)|([-+]\d{3}))", text.strip()):
            return float(f"{parts[1]}e{parts[2] or parts[3]}")
        raise


def format_number(value: float, width: int = 20) -> str:
    """The most digits of a finite `value` that fit in `width` characters, always with a decimal point."""
    text = repr(float(value))
    if len(text) <= width and "." in text:
        return text
    exact = len(text.partition("e")[0].replace(".", "").strip("-0")) or 1
    for digits in range(min(exact, width), 0, -1):
        mantissa, _, exponent = f"{value:#.{digits - 1}e}".partition("e")
        for text in (f"{value:#.{max(digits - 1 - int(exponent), 0)}f}", f"{mantissa}e{int(exponent)}"):
            if len(text) <= width:
                return text
    raise ValueError(f"{value!r} does not fit in {width} characters")
