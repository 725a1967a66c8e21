"""The response-surface method."""
