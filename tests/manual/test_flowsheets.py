import pytest

from cosim.locations import MODELICA
from manual.flowsheets import FOLDER, SHOWN, ModelicaClass, flowsheet

MODELS = {
    ".".join(path.relative_to(MODELICA).with_suffix("").parts): path
    for path in sorted(MODELICA.rglob("*.mo"))
    if "\nmodel " in path.read_text(encoding="utf-8")
}


@pytest.mark.parametrize("name", MODELS)
def test_a_model_has_an_icon_a_text_and_lines_that_end_at_their_connectors(name):
    model = ModelicaClass(MODELS[name])
    assert model.graphics("Icon")
    assert "Documentation(info" in MODELS[name].read_text(encoding="utf-8")
    assert ".Components." in name or model.parts or model.graphics("Diagram")
    for start, end, line in model.connections:
        assert [*line["points"][0], *line["points"][-1]] == pytest.approx(
            [*model.centre_of(start), *model.centre_of(end)]
        )


@pytest.mark.parametrize("name", SHOWN)
def test_the_manual_shows_the_diagram_of_today(name):
    assert (FOLDER / f"{name}.svg").read_text(encoding="utf-8") == flowsheet(name), "run: python -m manual.flowsheets"
