"""Guided Failure Sampling: a surrogate of g says where to run the solver, and the runs correct the surrogate."""

from limen.methods.guided.method import guided_fs

__all__ = ["guided_fs"]
