"""A Python function as the solver."""

from limen_adapters.python.adapter import PythonFunction

__all__ = ["PythonFunction"]
