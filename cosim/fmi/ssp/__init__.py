"""An SSP archive, read as one plant made of FMUs. See docs/ssp.md. `cosim.master.systems` runs it."""
