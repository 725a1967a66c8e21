"""ABAQUS, Standard and Explicit."""

from limen_adapters.abaqus.adapter import Abaqus

__all__ = ["Abaqus"]
