"""A running plant over OPC UA. See docs/live.md.

`service` is `cosim live`: `connection` polls the server, `readings` turns what it finds into samples, `engine` takes
those through the estimators and controllers, and `storage` keeps the rows and the state. `server` is `cosim serve`.
"""
