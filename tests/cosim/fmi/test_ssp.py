"""SSP systems of the probe FMU: der(x) = -k x + u, y = gain x + u, and x, in degC, starts at 1."""

import math
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import cosim
from pyest import InputError

NAMESPACES = " ".join(
    f'xmlns:{short}="http://ssp-standard.org/SSP1/SystemStructure{long}"'
    for short, long in {
        "ssd": "Description",
        "ssc": "Common",
        "ssv": "ParameterValues",
        "ssm": "ParameterMapping",
    }.items()
)
UNITS = """<ssd:Units><ssc:Unit name="K"><ssc:BaseUnit K="1"/></ssc:Unit>
<ssc:Unit name="hot"><ssc:BaseUnit K="1" factor="10" offset="273.15"/></ssc:Unit></ssd:Units>"""


def connectors(*each):
    rows = (
        f'<ssd:Connector name="{n}" kind="{kind}"><ssc:Real unit="{unit}"/></ssd:Connector>' for n, kind, unit in each
    )
    return f"<ssd:Connectors>{''.join(rows)}</ssd:Connectors>".replace(' unit=""', "")


def value_set(values):
    rows = "".join(
        f'<ssv:Parameter name="{name}">{v if isinstance(v, str) else real(v)}</ssv:Parameter>'
        for name, v in values.items()
    )
    return f'<ssv:ParameterSet {NAMESPACES} version="1.0"><ssv:Parameters>{rows}</ssv:Parameters></ssv:ParameterSet>'


def real(value, unit=""):
    return f'<ssv:Real value="{value}" unit="{unit}"/>'.replace(' unit=""', "")


def bindings(*each):
    inline = "<ssd:ParameterBinding><ssd:ParameterValues>{}</ssd:ParameterValues></ssd:ParameterBinding>"
    rows = (one if isinstance(one, str) else inline.format(value_set(one)) for one in each)
    return f"<ssd:ParameterBindings>{''.join(rows)}</ssd:ParameterBindings>"


def component(name, *inside, attributes='source="resources/my%20probe.fmu"'):
    return f'<ssd:Component name="{name}" {attributes}>{"".join(inside)}</ssd:Component>'


def connection(start, end, inside="", attributes=""):
    for side, name in {"start": start, "end": end}.items():
        element, _, connector = name.rpartition(".")
        attributes += f' {side}Connector="{connector}"' + f' {side}Element="{element}"' * bool(element)
    return f"<ssd:Connection {attributes}>{inside}</ssd:Connection>"


def system(elements, connections=(), *more, name="root"):
    return f"""<ssd:System name="{name}">{"".join(more)}<ssd:Elements>{"".join(elements)}</ssd:Elements>
        <ssd:Connections>{"".join(connections)}</ssd:Connections></ssd:System>"""


PAIR = [component("a"), component("b")]


@pytest.fixture
def make_ssp(make_probe, tmp_path, monkeypatch):
    monkeypatch.setenv("PLANTLOOP_CACHE", str(tmp_path / "cache"))

    def make(root, *, fmu=None, files=(), version="1.0"):
        ssd = f"""<ssd:SystemStructureDescription {NAMESPACES} version="{version}" name="Works">{root}{UNITS}
            <ssd:DefaultExperiment stopTime="1"/></ssd:SystemStructureDescription>"""
        fmu = fmu or make_probe(2, "model-exchange", "co-simulation")
        entries = {"SystemStructure.ssd": ssd, "resources/my probe.fmu": fmu.read_bytes(), **dict(files)}
        with zipfile.ZipFile(tmp_path / "works.ssp", "w") as archive:
            for name, content in entries.items():
                if content is not None:
                    archive.writestr(name, content)
        return tmp_path / "works.ssp"

    return make


def start_of(path, *names, **options):
    found = cosim.simulate(path, stop=1e-3, step=1e-3, record=names, in_process=True, **options)
    return found[list(names)].iloc[0].tolist()


def test_a_recycle_of_two_follows_the_matrix_exponential(make_ssp, make_probe):
    halved = '<ssc:LinearTransformation factor="-0.5"/>'
    # The second is written against the flow, which the standard allows.
    wires = [connection("a.x", "b.u"), connection("a.u", "b.x", halved)]
    path = make_ssp(system([component("a", bindings({"k": 2})), component("b")], wires), fmu=make_probe())
    found = cosim.simulate(path, step=0.25, in_process=True)
    assert found.columns[:3].tolist() == ["time", "a.x", "a.y"]
    expected = [expm(np.array([[-2, -0.5], [1, -1]]) * time) @ [1, 1] for time in np.arange(5) / 4]
    assert found[["a.x", "b.x"]].to_numpy() == pytest.approx(np.array(expected), abs=1e-3)


@pytest.mark.parametrize(
    ("inside", "attributes", "expected"),
    [
        ("", "", 274.15),
        ("", 'suppressUnitConversion="true"', 1),
        ('<ssc:LinearTransformation factor="2" offset="1"/>', "", 549.3),
        ('<ssc:LinearTransformation factor="2" offset="1"/>', 'suppressUnitConversion="true"', 3),
    ],
)
def test_units_are_converted_and_then_transformed(make_ssp, inside, attributes, expected):
    elements = [component("a"), component("b", connectors(("u", "input", "K")))]
    path = make_ssp(system(elements, [connection("a.x", "b.u", inside, attributes)]))
    assert start_of(path, "b.u_at_start") == pytest.approx([expected])


def test_a_unit_passes_through_a_nested_system_whose_connector_has_none(make_ssp):
    inner = [component("b", connectors(("u", "input", "hot")))]
    nested = system(inner, [connection("feed", "b.u")], connectors(("feed", "input", "")), name="unit 2")
    path = make_ssp(system([nested, component("a")], [connection("a.x", "unit 2.feed")]))
    assert start_of(path, "unit 2.b.u_at_start") == pytest.approx([0.1])


def test_a_later_binding_a_higher_one_and_the_user_each_take_priority(make_ssp):
    own = bindings({"k": 2, "gain": 2, "power": 2, "skew": 2}, {"gain": 3, "power": 3, "skew": 3})
    path = make_ssp(system([component("a", own)], (), bindings({"a.power": 4, "a.skew": 4})))
    assert start_of(path, "a.k", "a.gain", "a.power", "a.skew", set={"a.skew": 5}) == [2, 3, 4, 5]


def test_values_come_from_files_with_a_prefix_a_mapping_units_and_any_type(make_ssp, caplog):
    typed = {
        "x": real(300, "K"),
        "enable": '<ssv:Boolean value="true"/>',
        "count": '<ssv:Integer value="7"/>',
        "label": '<ssv:String value="ab"/>',
        "fault": '<ssv:Enumeration value="none"/>',
        "colour": 1,
    }
    mapping = f"""<ssm:ParameterMapping {NAMESPACES} version="1.0"><ssm:MappingEntry source="x" target="b.x">
        <ssc:LinearTransformation factor="2"/></ssm:MappingEntry></ssm:ParameterMapping>"""
    both = bindings(
        '<ssd:ParameterBinding source="resources/p.ssv" prefix="a."/>',
        '<ssd:ParameterBinding source="resources/p.ssv"><ssd:ParameterMapping source="m.ssm"/></ssd:ParameterBinding>',
    )
    path = make_ssp(system(PAIR, (), both), files={"resources/p.ssv": value_set(typed), "m.ssm": mapping})
    assert start_of(path, "a.x", "a.echo", "b.x", "b.echo") == pytest.approx([26.85, 207, 53.7, -1])
    assert 'no such variable: "a.colour"' in caplog.text


def test_the_systems_own_connectors_are_its_inputs_parameters_and_outputs(make_ssp):
    ports = connectors(("feed", "input", ""), ("rate", "parameter", ""), ("T", "output", "K"))
    wires = [connection(*pair) for pair in [("feed", "a.u"), ("feed", "b.u"), ("rate", "b.k"), ("b.x", "T")]]
    path = make_ssp(system(PAIR, wires, ports, bindings({"feed": 4, "rate": 2})))
    assert start_of(path, "a.u", "b.k", "T", "feed") == pytest.approx([4, 2, 274.15, 4])
    assert start_of(path, "b.u", "b.k", set={"feed": 5, "rate": 3}) == [5, 3]
    pulse = pd.DataFrame({"time": [0, 0.3, 0.4, 1], "feed": [0, 10, 0, 0]})
    found = cosim.simulate(path, inputs=pulse, step=1, in_process=True)
    assert found["a.x"][1] == pytest.approx(math.exp(-1) + 10 * (math.exp(-0.6) - math.exp(-0.7)), rel=1e-5)
    with cosim.open_plant(path, in_process=True) as plant:
        plant.set({"feed": 6})
        plant.step(1)
        assert plant["T"] == pytest.approx(273.15 + 3 - 2 * math.exp(-2))
    with pytest.raises(InputError, match=r'"a\.u" is connected to "feed"'):
        start_of(path, "a.u", set={"feed": 1, "a.u": 2})


def test_a_calculated_parameter_and_a_negated_switch_are_passed_on(make_ssp):
    entries = '<ssc:MapEntry source="false" target="true"/><ssc:MapEntry source="true" target="false"/>'
    negated = f"<ssc:BooleanMappingTransformation>{entries}</ssc:BooleanMappingTransformation>"
    wires = [connection("b.twice_k", "a.k"), connection("b.on", "a.enable", negated)]
    assert start_of(make_ssp(system(PAIR, wires)), "a.twice_k", "a.enable") == [4, 1]


@pytest.mark.parametrize(("factor", "expected"), [(0.5, 2), (-3, 0.25), (1, None)])
def test_units_that_start_at_rest_in_a_recycle_agree_on_their_start(make_ssp, make_probe, caplog, factor, expected):
    back = connection("b.x", "a.u", f'<ssc:LinearTransformation factor="{factor}" offset="1"/>')
    path = make_ssp(system(PAIR, [connection("a.x", "b.u"), back]), fmu=make_probe(quirk="steady"))
    found = cosim.simulate(path, step=0.5, in_process=True)[["a.x", "b.x"]].to_numpy()
    assert ("No start was found" in caplog.text) == (expected is None)
    assert expected is None or found == pytest.approx(expected)


def test_components_exchange_values_at_the_stated_step_in_multiples_of_a_fixed_one(make_ssp, make_probe):
    stated = '<ssd:Annotations><ssc:Annotation><FixedStepMaster stepSize="0.6"/></ssc:Annotation></ssd:Annotations>'
    fmu = make_probe(3, flags='canHandleVariableCommunicationStepSize="true" fixedInternalStepSize="0.25"')
    found = cosim.simulate(make_ssp(system(PAIR, [connection("a.x", "b.u")], stated), fmu=fmu), step=1, in_process=True)
    b = 1
    for a in np.exp([-0.5, -1]):
        b = a + (b - a) * math.exp(-0.5)
    assert found["b.x"][1] == pytest.approx(b)


def test_it_is_the_plant_of_a_scenario_with_an_estimator_on_one_component(make_ssp, make_probe):
    fmu = make_probe(2, "model-exchange")
    scenario = {
        "stop": 4,
        "sample": 0.2,
        "plant": {"fmu": str(make_ssp(system(PAIR, [connection("a.x", "b.u")]))), "step": 0.05},
        "inputs": {"a.u": 3},
        "sensors": {"b.x": {"std": 0.01}},
        "estimators": {"ekf": {"method": "ekf", "fmu": str(fmu), "map": {"b.x": "x", "b.u": "u"}}},
    }
    scenario["estimators"]["ekf"] |= {"unknown": {"b.u": {"std": 0.2}}}
    last = cosim.run(scenario, in_process=True).signals.iloc[-1]
    assert last["plant.a.x"] == pytest.approx(3 - 2 * math.exp(-4))
    assert last["ekf.b.u"] == pytest.approx(last["plant.a.x"], abs=0.15)
    with pytest.raises(InputError, match="can be the plant, but not an estimator's model"):
        cosim.run({**scenario, "estimators": {"ekf": {"method": "ekf"}}})


def test_its_parameters_can_be_fitted(make_ssp):
    stated = '<ssd:Annotations><ssc:Annotation><FixedStepMaster stepSize="0.25"/></ssc:Annotation></ssd:Annotations>'
    path = make_ssp(system(PAIR, [connection("a.x", "b.u")], stated))
    options = {"interface": "co-simulation", "parameters": {"a.u": 2}}
    log = cosim.simulate(
        path, stop=5, step=0.25, set={"a.u": 2, "a.k": 0.5, "b.k": 3}, interface="co-simulation", in_process=True
    )
    scenario = {
        "stop": 5,
        "sample": 0.25,
        "plant": {"fmu": str(path), **options},
        "sensors": {"b.x": {"std": 0.01}},
        "fit": {"parameters": ["a.k", "b.k"], "initial": [], "starts": 1},
    }
    found = cosim.fit(scenario, data=log[["time", "b.x"]], in_process=True).parameters
    assert found["value"].tolist()[:2] == pytest.approx([0.5, 3], rel=1e-4)


def wired(*wires):
    return system(PAIR, wires)


def alone(attributes):
    return system([component("a", attributes=attributes)])


@pytest.mark.parametrize(
    ("root", "words"),
    [
        (system(['<ssd:SignalDictionaryReference name="bus"/>', *PAIR]), '"bus" is a SignalDictionaryReference'),
        (alone('source="x.ssp" type="application/x-ssp-package"'), 'of type "application/x-ssp-package"'),
        (alone(""), '"a" has no source'),
        (alone('source="resources/other.fmu"'), 'has no "resources/other.fmu"'),
        (alone('source="../probe.fmu"'), "outside the archive"),
        (alone('source="file:///probe.fmu"'), "outside the archive"),
        (alone('source="SystemStructure.ssd"'), 'component "a": SystemStructure.ssd: not a zip archive'),
        (alone('source="resources/my probe.fmu" implementation="ScheduledExecution"'), "ScheduledExecution"),
        (system([component("a"), component("a")]), "a name of its own"),
        (system([]), "no system with a component"),
        (wired(connection("a.xx", "b.u")), r'line 2: there is no connector "a\.xx"\. Did you mean "a\.x"'),
        (wired(connection("a.x", "b.x")), "both give a value"),
        (wired(connection("a.x", "b.u"), connection("a.y", "b.u")), "is fed by both"),
        (wired(connection("a.x", "b.u", attributes='startIndices="1"')), "startIndices"),
        (wired(connection("a.echo", "b.count", "<ssc:IntegerMappingTransformation/>")), "IntegerMappingTransformation"),
        (wired(connection("a.x", "b.u", '<ssc:LinearTransformation factor="1,5"/>')), 'factor="1,5" is not a number'),
        (system([component("a"), component("b", connectors(("u", "input", "m")))], [connection("a.x", "b.u")]), '"m"'),
        (system(PAIR, (), bindings({"a.twice_k": 3})), "a calculated parameter, and cannot be set"),
        (system(PAIR, (), bindings({"a.x": real(1, "m")})), 'cannot be converted to "degC"'),
        (system(PAIR, (), bindings('<ssd:ParameterBinding source="p.csv" type="text/csv"/>')), '"text/csv"'),
        (system(PAIR, (), bindings('<ssd:ParameterBinding source="p" sourceBase="component"/>')), "sourceBase"),
    ],
    ids=lambda value: "" if "<" in value else value,
)
def test_what_is_wrong_or_unsupported_is_refused_with_its_place(make_ssp, root, words):
    with pytest.raises(InputError, match=rf"works\.ssp: SystemStructure\.ssd, .*{words}"):
        cosim.inspect(make_ssp(root))


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"../evil": "x"}, "outside its folder"),
        ({"SystemStructure.ssd": '<!DOCTYPE a [<!ENTITY b "c">]><a/>'}, "XML entity"),
        ({"SystemStructure.ssd": None}, "not an SSP"),
        ({"SystemStructure.ssd": '<SystemStructureDescription version="Draft20171219"/>'}, "Export it as SSP 1.0"),
    ],
)
def test_the_archive_is_guarded_as_an_fmu_is(make_ssp, files, words):
    with pytest.raises(InputError, match=words):
        cosim.inspect(make_ssp(system(PAIR), files=files))


def test_a_damaged_copy_of_a_component_is_made_again(make_ssp):
    path = make_ssp(system(PAIR))
    cosim.inspect(path).components["a"].description.path.write_bytes(b"PK")
    assert start_of(path, "a.x") == [1]
