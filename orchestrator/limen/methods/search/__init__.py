"""Searches for where g changes sign along a line.

A search is a generator: it yields the position that it wants a run at, and is sent g there. A position is in
standard deviations of the control variable's standard normal, given the other variables.
"""
