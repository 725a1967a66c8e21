"""LS-DYNA, SMP and MPP."""

from limen_adapters.lsdyna.adapter import LsDyna

__all__ = ["LsDyna"]
