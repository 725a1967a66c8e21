"""Formula studies that the tests of several methods share."""

import math

from limen.study.study import Study

FORCES = [75, 75, 25, 25, 25 * math.sqrt(2), 50, 50, 25 * math.sqrt(2), 0, 25 * math.sqrt(2), 0, 25 * math.sqrt(2), 0]
"""Of the Pratt truss's members under 100 kips, by statics."""
BAR = {
    "buckling": "pi^3 * E * D^4 / (64 * L^2) - P",
    "force": "fy * pi * D^2 / 4 - P",
    "stress": "fy - 4 * P / (pi * D^2)",
    "elongation": "L / 360 - 4 * P * L / (E * pi * D^2)",
}


def normal(mean=0, std=1, **more):
    return {"dist": "normal", "mean": mean, "std": std, **more}


def bar(g, **tables):
    variables = {"D": normal(2, 0.1), "P": normal(100, 10)}
    constants = {"E": 29000, "fy": 36, "L": 47}
    return Study({"variables": variables, "constants": constants, "limit_state": {"g": g}} | tables)


def pratt(diameters=None, **tables):
    variables = {"D": diameters or normal(2, 0.2, size=13), "P": normal(100, 10)}
    g = {"yield": "36 - force * P / 100 / (pi * D^2 / 4)"}
    return Study({"variables": variables, "constants": {"force": FORCES}, "limit_state": {"g": g}} | tables)


def system(g, combination="series", size=2, **tables):
    """Limit states of standard normals x[0], x[1] ..."""
    return Study({"variables": {"x": normal(size=size)}, "limit_state": {"g": g, "system": combination}} | tables)
