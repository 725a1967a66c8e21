"""One solver run: the adapter protocol, deck rendering and the supervised process."""
