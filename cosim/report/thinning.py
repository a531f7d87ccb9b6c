"""Fewer points for a long signal, with every peak kept."""

import numpy as np


def extremes(values: np.ndarray, most: int) -> np.ndarray:
    """The indices, in order, of the first and last point, and of the lowest and highest in each of `most` / 2 spans."""
    if len(values) <= most:
        return np.arange(len(values))
    spans = _spans(values, most // 2)
    starts = np.arange(len(spans)) * spans.shape[1]
    lowest = np.where(np.isnan(spans), np.inf, spans).argmin(axis=1)
    highest = np.where(np.isnan(spans), -np.inf, spans).argmax(axis=1)
    return np.unique(np.concatenate([[0, len(values) - 1], starts + lowest, starts + highest]))


def envelope(times: np.ndarray, low: np.ndarray, high: np.ndarray, most: int) -> tuple[np.ndarray, ...]:
    """A band of at most `most` points that covers the given one."""
    if len(times) <= most:
        return times, low, high
    spans = _spans(times, most // 2)
    edges = np.column_stack([spans[:, 0], np.fmax.reduce(spans, axis=1)]).ravel()
    lowest, highest = np.fmin.reduce(_spans(low, most // 2), axis=1), np.fmax.reduce(_spans(high, most // 2), axis=1)
    return edges, lowest.repeat(2), highest.repeat(2)


def _spans(values: np.ndarray, most: int) -> np.ndarray:
    length = -(-len(values) // most)
    return np.append(values, np.full(-len(values) % length, np.nan)).reshape(-1, length)
