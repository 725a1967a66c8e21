"""Reliability methods. They ask for points and are told results; they do no I/O."""
