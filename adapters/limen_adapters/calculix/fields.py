"""The fields that a response may name, and where each stands in the .dat file."""

import math
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import NamedTuple

from limen_adapters.calculix.dat import BUCKLING, EIGENVALUES
from limen_adapters.stress import mises


class Field(NamedTuple):
    family: str
    """Of what it is read: "node" or "element"."""
    request: str
    """The variable under *NODE PRINT or *EL PRINT."""
    title: str
    value: Callable[[Sequence[float]], float]
    """Of a row's numbers after its labels."""
    labels: int


def _fields() -> dict[str, Field]:
    first = itemgetter(0)
    fields = {
        "NT": Field("node", "NT", "temperatures", first, 1),
        "MISES": Field("element", "S", "stresses", mises, 2),
        "PEEQ": Field("element", "PEEQ", "equivalent plastic strain", first, 2),
        "ENER": Field("element", "ENER", "internal energy density", first, 2),
        "ELSE": Field("element", "ELSE", "internal energy", first, 1),
        "ELKE": Field("element", "ELKE", "kinetic energy", first, 1),
        "EVOL": Field("element", "EVOL", "volume", first, 1),
    }
    for name, title in (("U", "displacements"), ("V", "velocities"), ("RF", "forces")):
        fields[name] = Field("node", name, title, lambda row: math.hypot(row[0], row[1], row[2]), 1)
        fields |= {f"{name}{axis + 1}": Field("node", name, title, itemgetter(axis), 1) for axis in range(3)}
    for name, title in (("S", "stresses"), ("E", "strains"), ("ME", "mechanical strains")):
        for index, axes in enumerate(("11", "22", "33", "12", "13", "23")):
            fields[f"{name}{axes}"] = Field("element", name, title, itemgetter(index), 2)
    return fields


FIELDS = _fields()
TOTALS = {"forces": "total force"}
"""The title of the block that TOTALS adds; for the others it is "total" and their own."""
MODAL = {"FREQUENCY": (EIGENVALUES, 3), "BUCKLE": (BUCKLING, 1)}
"""The table and the column of each field that has one value a mode."""
