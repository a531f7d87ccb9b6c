"""Estimators and nmpc beside FilterPy and do-mpc, on the same problems. docs/speed.md gives the method."""

from collections.abc import Iterator

from benchmarks.figures import Figure


def figures() -> Iterator[Figure]:
    from benchmarks.peers.rows import rows

    for row in rows():
        yield from row.figures()
