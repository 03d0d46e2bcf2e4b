"""`sweep`: one scenario over a grid or a sample of its keys, on this machine or on a Dask cluster."""
