"""Running on a dask cluster: all that imports `distributed`."""
