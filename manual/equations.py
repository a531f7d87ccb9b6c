"""Typeset equations as MathML when the site is built, so that a browser needs no script and no font from elsewhere.

They are written as GitHub reads them: in a `math` block, with several lines in a `gathered`, or inline as $`x`$.
"""

import html
import re
from typing import Any

from latex2mathml.converter import convert


def on_config(config: Any) -> None:
    fence = {"name": "math", "class": "equations", "format": _block}
    config.mdx_configs.setdefault("pymdownx.superfences", {})["custom_fences"] = [fence]


def on_page_content(content: str, **_: Any) -> str:
    return re.sub(r"\$<code>(.*?)</code>\$", lambda found: convert(html.unescape(found[1])), content)


def _block(source: str, *_: Any, **__: Any) -> str:
    lines = re.sub(r"\\(begin|end)\{gathered\}", "", source).split("\\\\\n")
    return f'<div class="equations">{"".join(convert(line, display="block") for line in lines)}</div>'
