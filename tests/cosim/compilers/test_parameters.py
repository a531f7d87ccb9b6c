"""Setting a parameter gives what writing it into the source gives, or else it cannot be set."""

import pytest

from pyest.errors import InputError

PARTS = """
connector Pin Real v; flow Real i; end Pin;
model Source Pin p; parameter Real v = 1; equation p.v = v; end Source;
model Load Pin p; parameter Real g = 1; parameter Real on = 1; Real lamp = 1 if on > 0; equation p.i = g*p.v; end Load;
function power input Real x; input Integer n; output Real y; algorithm y := 1; for i in 1:n loop y := y*x; end for;
end power;
record Data parameter Real a = 1; parameter Real b = 2*a; end Data;
model Wall parameter Data data; Real y = data.a + 10*data.b; end Wall;
model Room parameter Data data; Wall wall(data = data); end Room;
model Pipe parameter Real bore = 1; Real y = bore^2; end Pipe;
model Line parameter Real D = 1; Pipe a(bore = D), b[2](each bore = D); end Line;
model Base
  parameter Real v = 2, low = 1, high = 3, h0 = 1, limit = 5, scale = 2, lit = 1, size = 2, width = 2;
  parameter Integer tap = 1, side = 1, order = 2, count = 3;
  parameter Boolean doubled = false, held = true;
  parameter Real spread[3] = linspace(low, high, 3), squared = power(scale, order);
  parameter Data data(a = scale), steel(a = 5), same = steel, pair[2](a = {1, 2});
  Room room(data = steel), built(data = Data(a = 7)), rooms[2](each data = same);
  Line line(D = 3), dotted(D = 4, a.y(start = 1));
  Pipe filled[2](bore = fill(width, 2));
  Wall other(data = pair[2]);
  parameter Real gap = 1, lining = 2;
  final parameter Real sealed = 4, twice = 2*gap;
  Pipe lined(final bore = lining + twice);
  Source source[2](v = {v, 2*v});
  Load a(on = lit), b(g = data.b), more[3](g = spread);
  Real h(start = 2*h0, fixed = held, max = 2*limit), cells[integer(size)] = ones(integer(size));
  Real y = count*squared*sealed*(if doubled then 2 else 1) + sum(more.p.i);
equation
  connect(source[tap].p, a.p);
  if side > 0 then connect(source[2].p, b.p); else connect(source[1].p, b.p); end if;
  for i in 1:3 loop connect(source[1].p, more[i].p); end for;
  der(h) = a.p.i + b.p.i - min(h, limit);
end Base;
"""
FREE = {
    "v": 3,
    "low": 0.5,
    "high": 7,
    "h0": 4,
    "limit": 2.5,
    "scale": 1.5,
    "count": 5,
    "doubled": True,
    "steel.a": 6,
    "line.D": 5,
    "gap": 3,
    "lining": 4,
    "dotted.D": 5,
}


@pytest.fixture(scope="module")
def model(model_of):
    return model_of(PARTS + "model M extends Base; end M;")


@pytest.mark.parametrize(("name", "value"), FREE.items())
def test_setting_a_parameter_equals_writing_it_into_the_source(model, model_of, values_at, name, value):
    written = model_of(PARTS + f"model M extends Base({name} = {str(value).lower()}); end M;")
    changed = model.with_values({name: value})
    assert values_at(changed) == pytest.approx(values_at(written), rel=1e-8)
    assert values_at(changed) != pytest.approx(values_at(model))
    assert changed["h"].max == written["h"].max


@pytest.mark.parametrize(
    "name",
    [
        "tap",
        "side",
        "lit",
        "b.on",
        "size",
        "order",
        "held",
        "sealed",
        "twice",
        "lined.bore",
        "squared",
        "data.b",
        "room.wall.data.a",
        "built.wall.data.a",
        "width",
    ],
)
def test_a_parameter_that_shaped_the_model_or_follows_from_others_cannot_be_set(model, name):
    with pytest.raises(InputError, match="is not a free parameter"):
        model.with_values({name: 2})
