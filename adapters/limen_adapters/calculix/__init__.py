"""CalculiX."""

from limen_adapters.calculix.adapter import Calculix

__all__ = ["Calculix"]
