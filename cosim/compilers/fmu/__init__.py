"""Writing FMI 2.0 Co-Simulation FMUs.

An FMU's C code is a shell, which is the same for every model, around headers that are generated for one. `c_text`,
`description`, `packaging` and the headers in `common/` serve any shell. `plant`, `layout` and `shell/` are the plant's.
"""
