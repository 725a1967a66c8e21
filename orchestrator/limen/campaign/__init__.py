"""A campaign: the loop that feeds a method, its journal and its Dask cluster."""
