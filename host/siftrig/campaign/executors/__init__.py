"""Where shards run: in worker processes on this machine, or on Dask."""
