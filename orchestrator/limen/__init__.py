"""Structural reliability from the finite-element deck you already have."""
