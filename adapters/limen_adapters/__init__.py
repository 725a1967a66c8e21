"""The solvers that ship with Limen, found through the entry-point group `limen.adapters`."""
