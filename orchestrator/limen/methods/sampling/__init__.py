"""Methods that count failures: mcs, lhs, importance and subset."""
