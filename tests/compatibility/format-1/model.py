import sys

sys.tracebacklimit = 0


class NonConvergenceError(Exception):
    pass


def solve(R, S, share):
    if R[1] > 6.3:
        raise NonConvergenceError("no equilibrium")
    return {"margin": R[0] + share * R[1] - S}
