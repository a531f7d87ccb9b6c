"""Read our docstrings as Markdown: an example becomes a block of code, and `option: meaning` an item of a list."""

import re
from typing import Any

import griffe


class AsMarkdown(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = "\n\n".join(map(_paragraph, obj.docstring.value.split("\n\n")))


def _paragraph(text: str) -> str:
    prose, prompt, example = text.partition(">>>")
    prose = re.sub(r"^([a-z_]+(?:, [a-z_]+)*): ", r"\n- `\1`: ", prose, flags=re.MULTILINE)
    return f"{prose}\n```pycon\n{prompt}{example}\n```" if prompt else prose
