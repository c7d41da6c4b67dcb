"""Do the work: start or reach Dask workers, fit and sample on them, and fill a run's store."""
