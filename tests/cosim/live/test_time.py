"""Which values are readings, and when samples fall, on clocks that the tests turn."""

from types import SimpleNamespace

import pytest

from cosim.live import pacing
from cosim.live.pacing import Pace, Pacer
from cosim.live.readings import Channel, Reader
from cosim.live.samples import Poll, SimulatedTime, Value


def taken(values, channel=None, **options):
    """For a value at each second, as (number, source time, server time): when each counts as taken."""
    reader = Reader(1.0, {"y": channel or Channel(True, 1, True)}, [], options.pop("stale_after", {}), 5, **options)
    samples = [reader.sample_of(k, Poll({"y": Value(y, "", *times)}, k)) for k, (y, *times) in enumerate(values)]
    return [each.readings["y"][1] if each.readings else each.troubles.get("y") for each in samples]


def test_a_value_that_merely_has_not_changed_is_a_reading():
    assert taken([(5, -9e4, -9e4)] * 50) == list(range(50))
    assert taken([(k, k, k) for k in range(20)] + [(19, 19, k) for k in range(20, 50)]) == list(range(50))
    assert taken([(min(k, 19),) * 3 for k in range(50)], Channel(True, 1, is_noisy=False)) == list(range(50))


def test_a_noisy_value_that_is_no_longer_renewed_turns_stale():
    found = taken([(min(k, 19),) * 3 for k in range(50)] + [(0, 50, 50)])
    assert found[:25] == list(range(25)) and all("stale" in each for each in found[25:50]) and found[50] == 50
    assert taken([(5, 0, k) for k in range(4)], stale_after={"y": 2}) == [
        0,
        1,
        2,
        "its value is older than stale_after",
    ]


def test_a_laboratory_value_counts_once_at_its_own_time_and_is_missed_when_overdue():
    values = [(1, -50, 0)] * 3 + [(2, 1, 3)] * 2 + [(2, 2, 5)] + [(3, -9, 6)] + [(4, 6, 7)] * 9
    late = "its value is older than max_delay"
    assert taken(values, Channel(False, 2, True)) == [None] * 3 + [
        1,
        None,
        2,
        late,
        6,
        *[None] * 6,
        *["its value is overdue"] * 2,
    ]
    assert taken([(2, -1, 0)], Channel(False, 2, True), used={"y": (2, -1)}) == [None]


@pytest.fixture
def clock(monkeypatch):
    now = SimpleNamespace(steady=0.0, wall=1e9)

    def sleep(seconds):
        now.steady, now.wall = now.steady + seconds + 1e-6, now.wall + seconds + 1e-6

    now.sleep = sleep
    monkeypatch.setattr(
        pacing, "time", SimpleNamespace(monotonic=lambda: now.steady, time=lambda: now.wall, sleep=sleep)
    )
    return now


def test_a_late_step_or_a_jump_of_the_clock_is_one_longer_step(clock):
    pacer, found = Pacer(2.0, Pace(), None), []
    for busy, jump in [(0, 0), (0.1, 0), (10, 0), (0, 0), (0, 3600), (0, 0), (0, -7200), (0, 0)]:
        clock.sleep(busy)
        clock.wall += jump
        pacer.wait()
        found.append(pacer.take(None))
    assert found == [0, 1, 6, 7, 1807, 1808, 1809, 1810] and clock.steady == pytest.approx(20, abs=0.01)
    for away, expected in [(100, 1860), (-1e5, 1861)]:
        clock.wall += away
        pacer = Pacer(2.0, pacer.pace, pacer.last)
        pacer.resume()
        pacer.wait()
        assert pacer.take(None) == expected


def test_slow_polls_of_a_simulated_plant_miss_none_of_its_samples(clock):
    pacer, found = Pacer(1.0, Pace(), None), []
    while len(found) < 50:
        pacer.wait()
        clock.sleep(0.15)
        seconds = clock.steady // 1
        clock.sleep(0.15)
        found += [index for index in [pacer.take(SimulatedTime(seconds, 1, 0))] if index is not None]
    assert found == list(range(50))


def test_it_follows_a_simulated_clock_and_goes_on_when_that_starts_again(clock):
    pacer = Pacer(2.0, Pace(), None)
    found = [
        pacer.take(SimulatedTime(seconds, 50, epoch)) for seconds, epoch in [(8, 1), (8, 1), (14, 1), (0, 2), (2, 2)]
    ]
    assert found == [4, None, 7, 8, 9]
