"""Draw the plants' diagram layers as SVG, from their annotations. Run this module to write the manual's copies.

It reads only as much of Modelica's graphics as the bundled plants use.
"""

import ast
import html
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosim.locations import MODELICA

FOLDER = Path(__file__).parents[1] / "docs" / "plants" / "flowsheets"
SHOWN = ("Slurry.Line", "Slurry.Tee", "Cement.MillCircuit", "Flotation.Bank", "Gasifier.Unit", "Lab.TwoHeaters")

_PLACED = re.compile(
    r'^  (?:inner )?([A-Z][\w.]*) (\w+)(\[\w+\])?(?:"[^"]*"|[^;"])*?Placement\(transformation\(extent = (.*)\)\)\);',
    re.MULTILINE,
)
_CONNECTED = re.compile(r"connect\((.*?), (.*?)\)(?:\s+annotation \((.*)\))?;")
_PIXELS = 4  # for each unit of the diagram

Point = tuple[float, float]


@dataclass(frozen=True)
class Frame:
    """Where a class's own coordinates, from -100 to 100, lie in the diagram."""

    low: Point = (-100, -100)
    high: Point = (100, 100)

    def __call__(self, point: Point) -> Point:
        x, y = (a + (b - a) * (each + 100) / 200 for a, b, each in zip(self.low, self.high, point, strict=True))
        return round(x, 2), round(y, 2)

    def holding(self, inner: "Frame") -> "Frame":
        return Frame(self(inner.low), self(inner.high))


class ModelicaClass:
    """`parts` and `connections` include those that are inherited."""

    def __init__(self, path: Path) -> None:
        self._path, self._text = path, path.read_text(encoding="utf-8")
        self.is_connector = "\nconnector " in self._text
        self._bases = [self._find(name) for name in re.findall(r"^  extends ([\w.]+)", self._text, re.MULTILINE)]
        self.parts: dict[str, tuple[ModelicaClass, Frame, str]] = {}
        self.connections = [(a, b, line and _value(line)) for a, b, line in _CONNECTED.findall(self._text)]
        for base in self._bases:
            self.parts |= base.parts
            self.connections += base.connections
        for kind, name, size, extent in _PLACED.findall(self._text):
            self.parts[name] = self._find(kind), Frame(*_value(extent)), name + size

    def graphics(self, layer: str) -> list[dict[str, Any]]:
        own = re.search(rf"{layer}\(graphics = (\{{.*?\)\}})\)", self._text, re.DOTALL)
        return [each for base in self._bases for each in base.graphics(layer)] + (_value(own[1]) if own else [])

    def centre_of(self, connector: str) -> Point:
        """Of one that is named as in a `connect`."""
        owner, frame = self, Frame()
        for name in re.sub(r"\[.*?\]", "", connector).split("."):
            owner, inner, _ = owner.parts[name]
            frame = frame.holding(inner)
        return frame((0, 0))

    def _find(self, name: str) -> "ModelicaClass":
        paths = (folder / f"{name.replace('.', '/')}.mo" for folder in self._path.parents)
        return ModelicaClass(next(path for path in paths if path.exists()))


def _value(text: str) -> Any:
    """An annotation is Python but for its braces. A shape becomes a dictionary, with its `kind`."""

    def read(node: ast.expr) -> Any:
        if isinstance(node, ast.Call):
            return {"kind": ast.unparse(node.func)} | {each.arg: read(each.value) for each in node.keywords}
        if isinstance(node, ast.List):
            return [read(each) for each in node.elts]
        return node.attr if isinstance(node, ast.Attribute) else ast.literal_eval(node)

    python = text.replace("{", "[").replace("}", "]").replace("Arrow.None", "None")
    return read(ast.parse(python, mode="eval").body)


def _shapes(model: ModelicaClass) -> Iterator[tuple[dict[str, Any], Frame, str]]:
    """From the back to the front, each with the name of its component."""
    yield from ((shape, Frame(), "") for shape in [*model.graphics("Diagram"), *(c[2] for c in model.connections)])
    for part, frame, name in model.parts.values():
        yield from ((shape, frame, name) for shape in part.graphics("Icon"))
        for port, inner, _ in part.parts.values():
            if port.is_connector:
                yield from ((shape, frame.holding(inner), "") for shape in port.graphics("Icon"))


def _box(points: list[Point]) -> tuple[float, float, float, float]:
    xs, ys = zip(*points, strict=True)
    return min(xs), min(ys), max(xs) - min(xs), max(ys) - min(ys)


def _element(shape: dict[str, Any], points: list[Point], name: str) -> str:
    x, y, width, height = _box(points)
    middle, listed = (x + width / 2, y + height / 2), " ".join(f"{a:g},{b:g}" for a, b in points)
    paint = f'fill="#{bytes(shape["fillColor"]).hex()}"' if "fillColor" in shape else 'fill="none"'
    paint += f' stroke="#{bytes(shape.get("color", [0, 0, 0])).hex()}"' + ' marker-end="url(#tip)"' * ("arrow" in shape)
    text = html.escape(shape.get("textString", "").replace("%name", name))
    return {
        "Rectangle": f'<rect x="{x:g}" y="{y:g}" width="{width:g}" height="{height:g}" {paint}/>',
        "Ellipse": f'<ellipse cx="{middle[0]:g}" cy="{middle[1]:g}" rx="{width / 2:g}" ry="{height / 2:g}" {paint}/>',
        "Polygon": f'<polygon points="{listed}" {paint}/>',
        "Line": f'<polyline points="{listed}" {paint}/>',
        "Text": f'<text x="{middle[0]:g}" y="{middle[1] + height / 4:g}" font-size="{0.85 * height:g}">{text}</text>',
    }[shape["kind"]]


def flowsheet(name: str) -> str:
    elements, corners = [], []
    for shape, frame, owner in _shapes(ModelicaClass(MODELICA / f"{name.replace('.', '/')}.mo")):
        points = [(x, 0 - y) for x, y in map(frame, shape.get("points") or shape["extent"])]
        elements.append(_element(shape, points, owner))
        corners += points
    x, y, width, height = _box(corners)
    view = f"{x - 4:g} {y - 4:g} {width + 8:g} {height + 8:g}"
    head = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{view}" width="{_PIXELS * (width + 8):g}"',
        ' style="background: white" stroke-width="0.3" font-family="sans-serif" text-anchor="middle">',
        '<marker id="tip" markerWidth="8" markerHeight="6" refX="8" refY="3" orient="auto">',
        '<path d="M0,0 L8,3 L0,6 z"/></marker>',
    ]
    return "\n".join([*head, *elements, "</svg>\n"])


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for each in SHOWN:
        (FOLDER / f"{each}.svg").write_text(flowsheet(each), encoding="utf-8")
