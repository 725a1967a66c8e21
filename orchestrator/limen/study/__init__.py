"""The study file: its schema, its formulas and its loading."""
