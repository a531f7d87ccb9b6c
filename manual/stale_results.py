"""Say so, on the page and in the build's output, if the papers' results are older than the code."""

import logging
from typing import Any

from benchmarks.papers.freshness import PAGE, notice


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if page.file.src_uri != PAGE.name or not (text := notice(markdown)):
        return markdown
    # A warning would fail the strict build at each commit, and the page takes most of an hour to make.
    logging.getLogger("mkdocs.plantloop").info(f"{PAGE.name}: {text}")
    return markdown.replace("\n", f"\n\n> **{text}**\n", 1)
