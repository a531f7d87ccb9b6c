"""Servers on loopback, on ports that the system picks: ours, and one that owes nothing to it."""

import asyncio
import datetime
import threading
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path

import pytest
from asyncua import Server, ua

from cosim.live import server
from cosim.scenario.loading import read_scenario

OVEN = """stop = 100
sample = 0.05
[plant]
model = "Site.Oven"
source = 'SITE'
[sensors]
T = { std = 0.1 }
[estimators.soft]
method = "ekf"
initial.T = { std = 10 }
process_noise.T = { std = 0.05 }
"""


@pytest.fixture(autouse=True)
def certificates(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("PLANTLOOP_CERTIFICATES", str(folder := tmp_path_factory.getbasetemp() / "certificates"))
    return folder


@pytest.fixture
def serving(monkeypatch):
    """Starts `cosim serve` in a thread, and returns the table that it prints."""

    @contextmanager
    def serve(scenario, speed, user):
        table, interrupts = Future(), []
        monkeypatch.setattr(server, "deferred_interrupts", lambda: nullcontext(interrupts))
        options = {"speed": speed, "stop": None, "compiler": "builtin", "in_process": True}

        def work():
            try:
                server.serve(read_scenario(scenario), server.Access(user=user), **options, announce=table.set_result)
            except BaseException as error:
                table.set_exception(error)

        (thread := threading.Thread(target=work)).start()
        try:
            yield table.result(120)
        finally:
            interrupts.append(2)
            thread.join()

    with ExitStack() as stack:
        yield lambda scenario, speed=1, user=None: stack.enter_context(serve(scenario, speed, user))


class Works:
    """A plant's server, with its own names, types and units."""

    takes_values_only = False

    def __init__(self):
        self.loop, self.nodes, self.writes = asyncio.new_event_loop(), {}, []
        threading.Thread(target=self.loop.run_forever, daemon=True).start()
        self.call(self._build())
        self.url = f"opc.tcp://127.0.0.1:{self.server.bserver.port}"

    def call(self, work):
        return asyncio.run_coroutine_threadsafe(work, self.loop).result(30)

    async def _build(self):
        self.server = Server()
        await self.server.init()
        self.server.set_endpoint("opc.tcp://127.0.0.1:0")
        self.server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        await self.server.register_namespace("urn:other")
        space, kinds = await self.server.register_namespace("urn:works"), ua.VariantType
        for name, value, kind, unit, writable in [
            ("TI;1", 30.0, kinds.Float, "°C", False),
            (1005, 2, kinds.Int16, "kW", True),
            ("TI-2.EST", 0.0, kinds.Float, "°F", True),
            ("TI-2.STD", 0.0, kinds.Double, "°F", True),
            ("ALIVE", 0, kinds.UInt16, "", True),
            ("NOTE", "text", kinds.String, "", True),
            ("LIST", [1.0, 2.0], kinds.Double, "", True),
            ("FI-3", 1.0, kinds.Double, "m³/h", False),
        ]:
            node = await self.server.nodes.objects.add_variable(ua.NodeId(name, space), "node", value, kind)
            await node.set_writable(writable)
            if unit:
                units = ua.EUInformation(DisplayName=ua.LocalizedText(unit))
                await node.add_property(ua.NodeId(f"{name}.EU", space), "0:EngineeringUnits", units)
            self.nodes[name] = node, kind
        self.server.subscribe_server_callback(server.CallbackType.PostWrite, self._written)
        await self.server.start()

    def _written(self, event, _):
        for i, each in enumerate(
            event.request_params.NodesToWrite if self.takes_values_only and event.is_external else ()
        ):
            if each.Value.SourceTimestamp or not each.Value.StatusCode.is_good():
                event.response_params[i] = ua.StatusCode(ua.StatusCodes.BadWriteNotSupported)
                return
        if event.is_external:
            self.writes += [(each.NodeId.Identifier, each.Value) for each in event.request_params.NodesToWrite]

    def put(self, name, value, *, status=ua.StatusCodes.Good, age=0.0):
        (node, kind), now = self.nodes[name], datetime.datetime.now(datetime.UTC)
        source = now - datetime.timedelta(seconds=age)
        found = ua.DataValue(ua.Variant(value, kind), ua.StatusCode(status), source, now)
        self.call(self.server.write_attribute_value(node.nodeid, found))

    def go_away(self):
        self.call(self.server.bserver.stop())

    def come_back(self):
        self.call(self.server.bserver.start())


@pytest.fixture(scope="session")
def _works():
    works = Works()
    yield works
    works.call(works.server.stop())


@pytest.fixture
def works(_works):
    _works.put("TI;1", 30.0)
    _works.put(1005, 2)
    _works.writes.clear()
    return _works


@pytest.fixture
def oven(tmp_path, site, works):
    """A scenario for that server."""
    live = f"""[live]
url = "{works.url}"
read = {{ T = "nsu=urn:works;s=TI;1", power = "ns=3;i=1005" }}
write = {{ "soft.T" = "ns=3;s=TI-2.EST", "soft.T.std" = "ns=3;s=TI-2.STD", heartbeat = "ns=3;s=ALIVE" }}
"""
    (path := tmp_path / "oven.toml").write_text(OVEN.replace("SITE", str(site)) + live)
    return path


@pytest.fixture
def running():
    """Runs `cosim live` here, and calls `between(service, rows so far)` after each row until that returns True."""
    from cosim.live.service import live

    def run(scenario, out, between, *, dry_run=False, **changes):
        rows = []

        def show(service, row):
            rows.append(dict(zip(service.engine.columns, row, strict=True)))
            assert len(rows) < 2000
            if between(service, rows):
                raise KeyboardInterrupt

        loaded = read_scenario(scenario, changes.get("set"))
        with pytest.raises(KeyboardInterrupt):
            live(loaded, Path(out), dry_run=dry_run, stop=None, compiler="builtin", in_process=True, show=show)
        return rows

    return run
