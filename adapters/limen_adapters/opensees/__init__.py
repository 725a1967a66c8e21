"""OpenSees, from Python or Tcl."""

from limen_adapters.opensees.adapter import OpenSees

__all__ = ["OpenSees"]
