"""One lag's ten hours as historians export them. The clean log's result is the right one."""

import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.scenario.loading import read_scenario
from cosim.scenario.sources import Sources
from cosim.studies.logs.setting import Setting
from pyest import InputError

ROWS = range(600)
U = np.repeat(np.random.default_rng(0).choice([0.5, 1, 2, 3], 30), 20).tolist()
X = [2.0]
for held in U[:-1]:
    X.append(X[-1] + (1 - np.exp(-0.1)) * (2 * held - X[-1]))
Y = np.random.default_rng(1).normal(X, 0.01).round(4).tolist()
CHANGES = [k for k in ROWS if k == 0 or U[k] != U[k - 1]]
SPRING, AUTUMN = (2026, 3, 28, 20), (2026, 10, 24, 20)


def stamps(start=(2026, 3, 14), form="%Y-%m-%d %H:%M:%S", zone="Europe/Berlin"):
    first = datetime.datetime(*start, tzinfo=datetime.UTC)
    return [(first + datetime.timedelta(minutes=k)).astimezone(ZoneInfo(zone)).strftime(form) for k in ROWS]


T = stamps()


def wide(times=T, header="Timestamp,u,x", more=lambda k: ""):
    return [header, *(f"{times[k]},{U[k]},{Y[k]}{more(k)}" for k in ROWS)]


def side_by_side(header, form="{t},{v}", times=T):
    """x in every row, and beside it u where it changes."""
    right = [form.format(t=times[k], v=U[k]) for k in CHANGES] + ["," * form.count(",")] * 600
    return [*header.split("\n"), *(f"{form.format(t=times[k], v=Y[k])},{right[k]}" for k in ROWS)]


def long(header, form, times=T, *, by_tag=False):
    rows = [(k, n, v[k]) for k in ROWS for n, v in (("u", U), ("x", Y), ("other", X)) if n != "u" or k in CHANGES]
    rows.sort(key=lambda row: row[1] if by_tag else "")
    return [header, *(form.format(t=times[k], n=n, v=v, comma=str(v).replace(".", ",")) for k, n, v in rows)]


@pytest.fixture
def case(site):
    def keys(**data):
        return {
            "stop": 600,
            "sample": 60,
            "plant": {"model": "Site.Lag", "source": str(site), "parameters": {"tau": 600}},
            "inputs": {"u": {"steps": [[0, 1]]}},
            "disturbances": {"d": 0},
            "sensors": {"x": {"std": 0.01}},
            "estimators": {
                "e": {"method": "ekf", "parameters": {"tau": 600}, "initial": {"x": {"value": 2, "std": 1e-3}}}
            },
            "fit": {"parameters": {"tau": 300, "gain": 1}},
            "data": data,
        }

    return keys


@pytest.fixture
def saved(tmp_path):
    def save(lines, name="log.csv"):
        (tmp_path / name).write_text("\n".join(lines) + "\n")
        return tmp_path / name

    return save


@pytest.fixture
def read(case, saved, tmp_path):
    def logs(*files, **data):
        with Sources(tmp_path, "builtin") as sources:
            setting = Setting(read_scenario(case(**data)), sources, in_process=False)
            found = setting.read([saved(lines, f"{i}.csv") for i, lines in enumerate(files)], {})
        return *found, " ".join(sources.notes)

    return logs


def assert_clean(log, rows=ROWS, unread=()):
    assert log.times.tolist() == [60 * k for k in rows]
    assert log.inputs["u"].tolist() == [U[k] for k in rows]
    np.testing.assert_array_equal(log.readings["x"], [np.nan if k in unread else Y[k] for k in rows])


LAYOUTS = {
    "tags' times": side_by_side("x Time,x,u Time,u"),
    "times after": side_by_side("x,Time_x,u,Time_u", "{v},{t}"),
    "equal titles": side_by_side("Timestamp,x,Timestamp,u"),
    "elapsed": side_by_side("time (min),x,time (min),u", times=ROWS),
    "date and time": side_by_side("Date,Time,x,Date,Time,u", times=stamps(form="%d.%m.%Y,%H:%M:%S"))[:1]
    + [row + "," * (5 - row.count(",")) for row in side_by_side("", times=stamps(form="%d.%m.%Y,%H:%M:%S"))[1:]],
    "WinCC trend": side_by_side("x Time,x ValueY,u Time,u ValueY"),
    "tags above": side_by_side("x,,,u,,\nTimestamp,Value,Quality,Timestamp,Value,Quality", "{t},{v},Good"),
    "DataLink": side_by_side("x,,u,", times=stamps(form="%d-%b-%y %H:%M:%S")),
    "long": long("Tag,Timestamp,Value,Quality", "{n},{t},{v},Good"),
    "long, by tag": long("time,Messpunkt,value", "{t},{n},{v}", by_tag=True),
    "IP.21": long(
        "NAME,IP_TREND_TIME,IP_TREND_VALUE,IP_TREND_QSTATUS", "{n},{t}.0,{v},Good", stamps(form="%d-%b-%y %H:%M:%S")
    ),
    "Wonderware": long("DateTime,TagName,Value,vValue,Quality,OPCQuality", "{t}.0000000,{n},{v},{v},0,192"),
    "Ignition": long(
        "tagpath,intvalue,floatvalue,dataintegrity,t_stamp",
        "{n},NULL,{v},192,{t}",
        range(1773446400000, 1773546400000, 60000),
    ),
    "WinCC": [
        *long(
            '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"',
            '"{n}";"{t}";{comma};1;46095000000,0',
            stamps(form="%d.%m.%Y %H:%M:%S"),
        ),
        '"$RT_COUNT$";1230;;;;',
    ],
    "zone names": wide(stamps(AUTUMN, "%Y-%m-%d %H:%M:%S %Z")),
    "zone column": wide(stamps(AUTUMN, "%Y-%m-%d %H:%M:%S,%Z"), "Timestamp,Zone,u,x"),
    "zone's place": wide(stamps(SPRING, "%Y-%m-%d %H:%M:%S Europe/Berlin")),
    "zone in the title": wide(stamps(AUTUMN), "Time (Europe/Berlin),u,x"),
    "American": wide(stamps((2026, 11, 1, 2), "%m/%d/%Y %I:%M:%S %p %Z", "America/Chicago")),
    "Java": wide(stamps(SPRING, "%a %b %d %H:%M:%S %Z %Y")),
    "two clocks": wide(header="Timestamp,u,x,UTC", more=lambda k, utc=stamps(zone="UTC"): f",{utc[k]}"),  # noqa: B008
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_historians_layout_reads_as_the_clean_log_with_no_key_and_no_warning(read, layout):
    log, notes = read(LAYOUTS[layout])
    assert_clean(log)
    assert (notes, log.starts.tolist()) == ("", [0])


@pytest.mark.parametrize(
    ("title", "good", "bad"),
    [
        ("x Quality", "Good", "Bad"),
        ("x.Status", "Good_LocalOverride", "Uncertain_LastUsableValue"),
        ("Quality of x", "OK", "Suspect"),
        ("x_q", "", "Bad"),
        ("xQuality", 192, 24),
        ("x QualityCode", 128, 64),
        ("x StatusCode", "0x00000000", "0x808A0000"),
        ("x StatusCode", 0, 2156527616),
        ("x Quality", 192, 500),
        ("x Quality", 0, 1),
        ("x IsGood", True, False),
        ("x Questionable", False, True),
    ],
)
def test_values_that_a_quality_column_does_not_call_good_are_skipped(read, title, good, bad):
    lines = wide(header=f"Timestamp,u,x,{title}", more=lambda k: f",{good}")
    lines[202:231] = [f"{T[k]},{U[k]},0,{bad}" for k in range(201, 230)]
    log, notes = read(lines)
    assert_clean(log, unread=range(201, 230))
    assert f'29 values of "x" are skipped, where "{title}" is "{bad}"' in notes


@pytest.mark.parametrize("title", ["Mode", "Name"])
def test_a_loops_trend_is_not_taken_for_a_long_table(read, title):
    lines = wide(header=f"Timestamp,OP,PV,{title}", more=lambda k: ",Auto" if k < 300 else ",Manual")
    assert_clean(read(lines, columns={"u": "OP", "x": "PV"})[0])


def test_the_values_of_a_long_table_are_no_signal(read):
    with pytest.raises(InputError, match=r'no column for "u".* Choose from: Time, a, b'):
        read(["Tag,Time,Value", f"a,{T[0]},1", f"b,{T[0]},2", f"a,{T[1]},3"], columns={"x": "Value"})


def test_codes_that_could_mean_either_are_named_until_the_good_one_is_stated(read):
    lines = wide(header="Timestamp,u,x,x Status", more=lambda k: f",{7 + k % 2}")
    log, notes = read(lines)
    assert_clean(log)
    assert 'column "x Status" is ignored' in notes
    assert_clean(read(lines, good=["7"])[0], unread=range(1, 600, 2))


@pytest.mark.parametrize(
    "word", ["Arc Off-line", "Out of Serv", "No Sample", "Bad Total", "[-11059] No Good Data For Calculation", "???"]
)
def test_a_historians_state_is_a_missing_reading(read, word):
    lines = wide()
    lines[201] = f"{T[200]},{U[200]},{word}"
    assert_clean(read(lines)[0], unread=[200])


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([*wide(), f"{T[0]},1,Wartung"], r'csv:602: "Wartung" .* missing under \[data\]'),
        ([*long("Tag,Time,Value", "{n},{t},{v}"), f"x,{T[0]},oops"], 'csv:12..: "oops" in column "x"'),
        ([*wide(stamps(form="%Y-%m-%d %H:%M:%S CET")), f"{T[0]} XYZ,1,1"], 'the time zone "XYZ"'),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_line_and_the_way_out(read, lines, message):
    with pytest.raises(InputError, match=message):
        read(lines)


@pytest.mark.parametrize(
    ("title", "cell", "message"),
    [
        ("direct", lambda k: k, 'the model has "direct"'),
        ("Entered", lambda k: T[k // 7], '"Entered" holds other times'),
        ("Remark", lambda k: "Bad" if k == 9 else "Good", '"Remark" looks like a quality'),
    ],
)
def test_a_column_that_is_not_read_but_seems_to_matter_is_named(read, title, cell, message):
    log, notes = read(wide(header=f"Timestamp,u,x,{title}", more=lambda k: f",{cell(k)}"))
    assert_clean(log)
    assert message in notes


def out_of_service(word, rows=range(101, 400)):
    return ["Timestamp,u,x", *(f"{T[k]},{word if k in rows else U[k]},{Y[k]}" for k in ROWS)]


BROKEN = {
    "gap": (wide()[:151] + wide()[451:], [*range(150), *range(450, 600)], "gap without rows for 5.02 h"),
    "outage": (out_of_service("I/O Timeout"), [*range(101), *range(400, 600)], "u is unknown in 299 of 600 rows"),
    "empty": (out_of_service(""), [*range(101), *range(400, 600)], "u is unknown in 299 of 600 rows"),
    "spring": (wide(stamps(SPRING)), ROWS, "time_zone"),
    "autumn": (["Timestamp,u,x", *sorted(wide(stamps(AUTUMN))[1:])], [*range(240), *range(360, 600)], "60 times"),
}


@pytest.mark.parametrize("kind", BROKEN)
def test_where_the_inputs_are_unknown_a_new_segment_starts_and_the_answer_is_right(case, saved, kind):
    lines, rows, warning = BROKEN[kind]
    fitted = cosim.fit(case(), data=saved(lines), compiler="builtin")
    tau = fitted.parameters.iloc[0]
    assert tau["low"] < 600 < tau["high"] < tau["low"] + 6
    result = cosim.estimate(case(), data=saved(lines), compiler="builtin")
    assert result.signals["e.x"].to_numpy() == pytest.approx(np.array(X)[rows], abs=0.04)
    assert result.metrics.set_index("estimator")["rmse"]["e"] < 0.012
    for each in (fitted, result):
        assert any(warning in note for note in each.info["notes"])
        assert len(each.info["log"]["segments"]) == 2


def test_an_input_is_held_through_a_short_outage_but_not_past_a_last_good_value(read):
    log, notes = read(out_of_service("Bad", [5, 6, *range(500, 600)]))
    assert_clean(log, range(500))
    assert "u is unknown in 2 of 600 rows, from t = 300 to 360 s. Its last value is held" in notes


def test_an_input_that_is_logged_on_change_stands_until_it_is_called_bad(read):
    lines = long("Tag,Time,Value,Quality", "{n},{t},{v},192")
    log, _ = read([*lines, f"u,{T[CHANGES[5] + 3]},0,24"])
    assert_clean(log, [*range(CHANGES[5] + 3), *range(CHANGES[6], 600)])
    assert len(log.starts) == 2


def test_the_longest_gap_to_run_through_can_be_stated(read):
    assert read(BROKEN["gap"][0], max_gap="6 h")[0].starts.tolist() == [0]


@pytest.mark.parametrize("start", [SPRING, AUTUMN])
@pytest.mark.parametrize("layout", [wide, lambda t: long("Tag,Time,Value", "{n},{t},{v}", t, by_tag=True)])
def test_a_change_of_the_clocks_is_read_right_in_a_stated_zone(read, start, layout):
    lines = layout(stamps(start))
    for ordered in (lines, [lines[0], *lines[:0:-1]]) if layout is wide else (lines,):
        log, notes = read(ordered, time_zone="Europe/Berlin")
        assert_clean(log)
        assert (notes, len(log.starts)) == ("", 1)


def test_an_hour_that_comes_twice_in_order_is_read_right_without_a_zone(read):
    log, notes = read(wide(stamps((2026, 11, 1, 2), zone="America/Denver")))
    assert_clean(log)
    assert "taken to have gone back" in notes


def test_different_readings_at_one_time_are_named(read):
    assert "1 times occur twice or more with different readings of x" in read([*wide(), f"{T[-1]},{U[-1]},9"])[1]


def test_a_laboratory_file_joins_the_historians_file_of_its_period(read):
    lab = ["Sampled,x", *(f"{T[k]},{Y[k]}" for k in range(30, 600, 90))]
    inputs = [line.rpartition(",")[0] for line in wide()]
    log, notes = read(lab, inputs)
    assert_clean(log, unread=set(ROWS) - set(range(30, 600, 90)))
    assert "0.csv is joined by time to 1.csv" in notes
    first, second, _ = read(inputs[:301], lab, [inputs[0], *inputs[301:]])
    assert [np.isfinite(each.readings["x"]).sum() for each in (first, second)] == [3, 4]
    with pytest.raises(InputError, match="only one of them has a time zone"):
        read([lab[0], *(line.replace(",", "Z,") for line in lab[1:])], inputs)


def test_a_log_without_times_takes_its_sample(read):
    lines = [line.partition(",")[2] for line in wide()]
    assert_clean(read(lines, sample="1 min")[0])
    with pytest.raises(InputError, match=r"give sample under \[data\]"):
        read(lines)


def test_the_models_time_runs_on_through_a_gap(tmp_path):
    (tmp_path / "Wave.mo").write_text(
        "model Wave input Real u; Real x(start = 0); output Real y;\nequation der(x) = u - x; y = time; end Wave;"
    )
    keys = {
        "stop": 9,
        "sample": 1,
        "plant": {"model": "Wave", "source": str(tmp_path / "Wave.mo")},
        "sensors": {"y": {"std": 1}},
    }
    times = np.append(np.arange(20.0), np.arange(100.0, 120))
    result = cosim.estimate(keys, data=pd.DataFrame({"time": times, "u": times, "y": times}), compiler="builtin")
    assert result.info["log"]["segments"] == [0, 100]
    assert result.signals["open-loop.y"].to_numpy() == pytest.approx(times)


def test_an_interpolated_input_is_followed_between_the_rows(case):
    times = np.arange(40) * 300.0
    log = pd.DataFrame({"time": times, "u": 1 + times / 1000, "x": 2 + (times + 600 * np.expm1(-times / 600)) / 500})
    result = cosim.estimate(case(interpolate=["u"]), data=log, compiler="builtin")
    assert result.signals["open-loop.x"].to_numpy() == pytest.approx(log["x"], abs=1e-3)
    with pytest.raises(InputError, match='interpolate: "x" is not a known input'):
        cosim.estimate(case(interpolate=["x"]), data=log)
