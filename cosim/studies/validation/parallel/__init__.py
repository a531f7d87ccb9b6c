"""Taking a study's runs in parallel, on this machine's cores or on a Dask cluster."""
