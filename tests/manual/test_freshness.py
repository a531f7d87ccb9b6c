import numpy as np

from benchmarks.figures import Figure
from benchmarks.papers.freshness import changed_since, stamp
from benchmarks.turns import in_turns


def test_the_results_are_stale_once_a_scenario_changes(tmp_path):
    (tmp_path / "scenarios").mkdir()
    (tmp_path / "scenarios/one.toml").write_text("seed = 1")
    page = f"# Results\n\n{stamp(tmp_path)}\n"
    assert changed_since(page, tmp_path) == []
    (tmp_path / "scenarios/one.toml").write_text("seed = 2")
    assert changed_since(page, tmp_path) == ["scenarios"]
    assert "pyest" in changed_since("# Results", tmp_path)


def test_a_ratio_of_timings_survives_a_machine_that_slows_down_between_two_of_them():
    slowness = iter(np.repeat([1, 5], [1, 9]))
    cheap, dear = in_turns(lambda cost: cost * next(slowness), [1.0, 2.0])
    figure = Figure("dear over cheap", dear / cheap, at_most=2.5)
    assert figure.met
    assert "2 (2 to 10)" in " ".join(str(figure).split())
    assert not Figure("dear over cheap", dear / cheap, at_most=1.5).met
