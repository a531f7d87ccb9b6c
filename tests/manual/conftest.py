import re
import shlex
import socket
import subprocess
import sys
from pathlib import Path

import pytest

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Does what a page says, in order. A block that follows "Save this as `NAME`" is that file."""
    monkeypatch.chdir(tmp_path)
    servers = []

    def command(line):
        words = [sys.executable, "-m", *shlex.split(line, comments=True)]
        if words[-1] == "&":
            servers.append(subprocess.Popen(words[:-1], stdout=subprocess.PIPE))
            assert servers[-1].stdout.readline(), line
        else:
            ended = subprocess.run(words, capture_output=True, text=True)
            assert ended.returncode == 0, f"{line}\n{ended.stdout}{ended.stderr}"

    def follow(page):
        text, names, done = re.sub(r"(?<=[: ])4840\b", _free_port(), page.read_text(encoding="utf-8")), {}, 0
        for block in BLOCK.finditer(text):
            language, code = block.groups()
            saved, done = re.search(r"[Ss]ave\s+(?:this|it)\s+as\s+`(.+?)`", text[done : block.start()]), block.end()
            if saved:
                Path(saved[1]).write_text(code, encoding="utf-8")
            elif language == "python":
                exec(code, names)
            elif language == "sh":
                for line in code.splitlines():
                    if line.startswith("cosim ") and "--scheduler" not in line:
                        command(line)

    yield follow
    for server in servers:
        server.terminate()
        server.communicate()


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return str(probe.getsockname()[1])
