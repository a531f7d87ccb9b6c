"""Make the search work in a site that is opened from the disk.

There a browser starts no worker from a file, and the theme would fetch a stand-in from the internet. It does start one
from a text in memory, so the worker's source goes into a script.
"""

import json
from pathlib import Path
from typing import Any

# The theme fetches its own unless one of the scripts has "iframe-worker" in its name.
SCRIPT = "assets/no-iframe-worker.js"
_START = """
if (location.protocol === "file:") {
  window.Worker = class extends Worker {
    constructor() { super(URL.createObjectURL(new Blob([%s]))); }
  };
}
"""


def on_post_build(config: Any) -> None:
    site = Path(config.site_dir)
    (worker,) = site.glob("assets/javascripts/workers/search.*.js")
    (site / SCRIPT).write_text(_START % json.dumps(worker.read_text(encoding="utf-8")), encoding="utf-8")
