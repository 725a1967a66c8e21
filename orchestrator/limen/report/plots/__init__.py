"""The plots of a result. Importing any of them imports matplotlib."""
