"""Writing FMI 2.0 Co-Simulation FMUs. `description` and `packaging` serve any C code; the rest is the plant's."""
