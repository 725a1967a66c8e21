"""What adapters derive from a stress tensor."""

import math
from collections.abc import Sequence


def mises(stress: Sequence[float]) -> float:
    """From the three normal stresses and then the three shear stresses, which may be in any order."""
    xx, yy, zz, xy, yz, zx = stress[:6]
    return math.hypot(xx - yy, yy - zz, zz - xx, *(math.sqrt(6) * shear for shear in (xy, yz, zx))) / math.sqrt(2)
