"""`cosim serve`: a scenario's plant and its sensors as an OPC UA server."""

import asyncio
import datetime
import hmac
import logging
import math
import os
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import tomlkit
from asyncua import Node, Server, ua
from asyncua.common.callback import CallbackType
from asyncua.crypto.permission_rules import User, UserRole

from cosim.live import nodes, security
from cosim.live.samples import HEARTBEAT
from cosim.live.setting import Setting
from cosim.live.simulation import Simulation
from cosim.places import within
from cosim.scenario.amounts import duration
from cosim.scenario.loading import Scenario
from cosim.scenario.plants import PlantSettings
from cosim.scenario.schema.live import PASSWORD
from cosim.scenario.sources import Sources
from cosim.scripting.plant import Plant, Schedule
from cosim.units import Amount
from pyest.errors import InputError
from pyest.interrupts import deferred_interrupts
from pyest.models import Variable

log = logging.getLogger("cosim")

_ENCRYPTED = [
    getattr(ua.SecurityPolicyType, f"{policy}_SignAndEncrypt")
    for policy in ("Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss")
]
_KINDS = {"boolean": ua.VariantType.Boolean, "integer": ua.VariantType.Int32, "enumeration": ua.VariantType.Int32}
_WAITING = ua.DataValue(StatusCode=ua.StatusCode(ua.StatusCodes.BadWaitingForInitialData))
_LONGEST_SLEEP = 0.1


@dataclass(frozen=True)
class Access:
    """Where it listens, and who may connect. With a user, it demands encryption and that user's password."""

    host: str = "127.0.0.1"
    port: int = 0
    user: str | None = None
    certificate: Path | None = None
    private_key: Path | None = None
    password: str = field(default="", init=False, repr=False)

    def __post_init__(self) -> None:
        if not 0 <= self.port <= 65535:
            raise InputError(f"--port: must be from 0 to 65535, not {self.port}.")
        if not (self.user or security.is_loopback(self.host)):
            raise InputError(
                f"--host {self.host}: beyond loopback the server demands encryption and a login. "
                f"Name a user with --user, and put the password in ${PASSWORD}."
            )
        if (self.certificate is None) != (self.private_key is None) or (self.certificate and not self.user):
            raise InputError("--certificate and --private-key go together, and with --user.")
        if self.user:
            with within("--user"):
                object.__setattr__(self, "password", security.password_from(PASSWORD))

    def get_user(
        self, _: Any, username: str | None = None, password: str | None = None, certificate: Any = None
    ) -> User | None:
        """For asyncua. It opens a plain channel even where none is offered, and such a one has no certificate."""
        if not self.user:
            return User(UserRole.User)
        is_right = hmac.compare_digest(f"{username}\0{password}".encode(), f"{self.user}\0{self.password}".encode())
        return User(UserRole.User, username) if is_right and certificate else None


def serve(
    scenario: Scenario,
    access: Access,
    *,
    speed: float,
    stop: Amount | None,
    compiler: str,
    in_process: bool,
    announce: Callable[[str], None],
) -> None:
    """Until it is interrupted, or the plant's time is `stop`. `announce` gets the [live] table once it listens."""
    if not 0 < speed < math.inf:
        raise InputError(f"--speed: must be a positive number, not {speed:g}.")
    end = math.inf if stop is None else duration("--stop", stop)
    identity = security.identity_of("server", access.certificate, access.private_key) if access.user else None
    with Sources(scenario.path.parent, compiler) as sources:
        with within(scenario.label):
            setting = Setting(scenario, sources, in_process=in_process)
            run = setting.experiment
            settings = PlantSettings(run.plant, None, dict(run.values), dict(run.process_noise), dict(run.saturate))
            plant = Plant(settings, Schedule(run.clock, run.seed, run.inputs))
        server = PlantServer(setting, Simulation(run, plant), access, identity, speed)
        # An exception at just any point of the event loop would leave its tasks hanging.
        with plant, deferred_interrupts() as interrupts:
            asyncio.run(server.run(lambda: bool(interrupts) or plant.time >= end, announce))


class PlantServer:
    def __init__(
        self, setting: Setting, simulation: Simulation, access: Access, identity: security.Identity | None, speed: float
    ) -> None:
        self._setting, self._simulation, self._access, self._identity = setting, simulation, access, identity
        self._speed, self._epoch, self._namespace = speed, 0.0, 0
        self._server = Server(user_manager=access)
        self._inputs: dict[ua.NodeId, str] = {}
        self._shown: dict[str, float] = {}  # each input, as its node has it
        self._written: dict[str, float] = {}
        self._newest: dict[str, int] = {}
        self._truth = [name for name in setting.experiment.record if name not in setting.experiment.plant.inputs]

    async def run(self, is_over: Callable[[], bool], announce: Callable[[str], None]) -> None:
        await self._set_up()
        await self._add_nodes()
        if is_over():
            return
        self._epoch, began = time.time(), time.monotonic()
        await self._show(nodes.EPOCH, self._epoch)
        await self._publish()
        try:
            await self._server.start()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            place = f"{self._access.host}, port {self._access.port}"
            raise InputError(f"Cannot listen on {place}: {cause}. Name another with --port or --host.") from None
        try:
            announce(self._live_table())
            simulation, is_behind = self._simulation, False
            while not is_over():
                left = began + (simulation.index + 1) * self._setting.sample / self._speed - time.monotonic()
                await asyncio.sleep(min(max(left, 0), _LONGEST_SLEEP))
                if left <= _LONGEST_SLEEP:
                    written, self._written = self._written, {}
                    simulation.advance(written)
                    await self._publish()
                if left < -5 and not is_behind:
                    is_behind = True
                    log.warning(f"The plant cannot keep up with --speed {self._speed:g}, so it runs as fast as it can.")
        finally:
            await self._server.stop()

    async def _set_up(self) -> None:
        server, access, identity = self._server, self._access, self._identity
        await server.init()
        server.set_endpoint(_url(access.host, access.port))
        server.set_server_name(f"Plantloop: {self._setting.experiment.plant.name}")
        await server.set_application_uri(identity.uri if identity else f"urn:{socket.gethostname()}:plantloop:server")
        server.set_security_policy(_ENCRYPTED if identity else [ua.SecurityPolicyType.NoSecurity])
        server.set_identity_tokens([ua.UserNameIdentityToken if identity else ua.AnonymousIdentityToken])
        if identity:
            await server.load_certificate(identity.certificate, "der")
            await server.load_private_key(identity.key, format="der")
        self._namespace = await server.register_namespace(nodes.NAMESPACE)
        server.subscribe_server_callback(CallbackType.PreWrite, self._before_write)
        server.subscribe_server_callback(CallbackType.PostWrite, self._after_write)

    async def _add_nodes(self) -> None:
        setting, plant, engine = self._setting, self._simulation.plant, self._setting.layout
        titles = ("Sensors", "Inputs", "Truth", "Results", "Simulation")
        sensors, inputs, truth, results, clock = [
            await self._server.nodes.objects.add_folder(self._id(f"{title}/"), self._name(title)) for title in titles
        ]
        for sensor in setting.experiment.sensors:
            await self._add(sensors, setting.node_name(sensor.name), sensor.name, plant.variables[sensor.name])
        for name in setting.experiment.plant.inputs:
            if name in plant.inputs:
                await self._add(inputs, name, name, plant.variables[name], writable=True, kind=self._kind(name))
                self._inputs[self._id(name)] = name
        for name in self._truth:
            await self._add(truth, nodes.TRUE + name, name, plant.variables[name])
        for column in (*engine.owners, HEARTBEAT):
            variable = engine.variables.get(column, Variable(column, description="Counts the samples of cosim live"))
            await self._add(results, nodes.RESULT + column, column, variable, writable=True)
        for name, unit, text in (
            (nodes.TIME, "s", "The plant's time"),
            (nodes.SPEED, "", "Seconds of the plant's time in one second"),
            (nodes.EPOCH, "s", "When this run began, since 1970"),
        ):
            await self._add(clock, name, name.partition("/")[2], Variable(name, unit=unit, description=text))
        await self._show(nodes.SPEED, self._speed)

    async def _add(
        self,
        folder: Node,
        name: str,
        title: str,
        variable: Variable,
        *,
        writable: bool = False,
        kind: ua.VariantType = ua.VariantType.Double,
    ) -> None:
        node = await folder.add_variable(self._id(name), self._name(title), _variant(0, kind))
        await node.write_attribute(ua.AttributeIds.Description, ua.DataValue(ua.LocalizedText(variable.description)))
        await node.set_writable(writable)
        if variable.unit:
            # -1 is the standard's way to say that a unit has no UNECE code.
            units = ua.EUInformation(UnitId=-1, DisplayName=ua.LocalizedText(variable.unit))
            await node.add_property(self._id(f"{name}/unit"), ua.QualifiedName("EngineeringUnits", 0), units)
        await self._server.write_attribute_value(node.nodeid, _WAITING)

    async def _publish(self) -> None:
        simulation, setting = self._simulation, self._setting
        arrived = simulation.measure()
        for name, value, taken in arrived:
            if taken >= self._newest.get(name, taken):
                self._newest[name] = taken
                await self._show(setting.node_name(name), value, taken)
        for sensor in setting.experiment.sensors:
            if sensor.every == 1 and not sensor.delay[1] and self._newest.get(sensor.name) != simulation.index:
                lost = ua.DataValue(StatusCode=ua.StatusCode(ua.StatusCodes.BadNoCommunication))
                await self._server.write_attribute_value(self._id(setting.node_name(sensor.name)), lost)
        for name in self._inputs.values():
            if name not in self._written and (value := simulation.asked(name)) != self._shown.get(name):
                self._shown[name] = value
                await self._show(name, value, kind=self._kind(name))
        for name in self._truth:
            await self._show(nodes.TRUE + name, simulation.plant[name])
        await self._show(nodes.TIME, simulation.plant.time)

    async def _show(
        self, name: str, value: float, taken: int | None = None, kind: ua.VariantType = ua.VariantType.Double
    ) -> None:
        """A source time is that of the wall clock at which its sample is due."""
        seconds = (self._simulation.index if taken is None else taken) * self._setting.sample / self._speed
        source, now = (
            datetime.datetime.fromtimestamp(self._epoch + seconds, datetime.UTC),
            datetime.datetime.now(datetime.UTC),
        )
        shown = ua.DataValue(_variant(value, kind), SourceTimestamp=source, ServerTimestamp=now)
        await self._server.write_attribute_value(self._id(name), shown)

    def _before_write(self, event: Any, _: Any) -> None:
        """A number of any type will do."""
        for each in event.request_params.NodesToWrite if event.is_external else ():
            number = each.Value.Value.Value
            if (name := self._inputs.get(each.NodeId)) and self._fits(name, number):
                each.Value = replace(each.Value, Value=_variant(number, self._kind(name)))

    async def _after_write(self, event: Any, _: Any) -> None:
        """The plant gets a good value in its input's range. Any other is undone."""
        for i, each in enumerate(event.request_params.NodesToWrite if event.is_external else ()):
            if (name := self._inputs.get(each.NodeId)) and event.response_params[i].is_good():
                number, status = each.Value.Value.Value, each.Value.StatusCode
                if self._fits(name, number) and not (status and status.is_bad()):
                    self._written[name] = self._shown[name] = float(number)
                else:
                    event.response_params[i] = ua.StatusCode(ua.StatusCodes.BadOutOfRange)
                    await self._show(name, self._shown[name], kind=self._kind(name))

    def _fits(self, name: str, number: Any) -> bool:
        variable, kind = self._simulation.plant.variables[name], self._kind(name)
        if not (isinstance(number, int | float) and math.isfinite(number) and variable.min <= number <= variable.max):
            return False
        return kind == ua.VariantType.Double or (abs(number) < 2**31 and _variant(number, kind).Value == number)

    def _kind(self, name: str) -> ua.VariantType:
        return _KINDS.get(getattr(self._simulation.plant.variables[name], "type", ""), ua.VariantType.Double)

    def _id(self, name: str) -> ua.NodeId:
        return ua.NodeId(ua.String(name), ua.Int16(self._namespace))

    def _name(self, title: str) -> ua.QualifiedName:
        return ua.QualifiedName(title, self._namespace)

    def _live_table(self) -> str:
        setting, access, listener = self._setting, self._access, self._server.bserver
        assert listener is not None
        host = socket.gethostname() if access.host in ("0.0.0.0", "::") else access.host
        keys: dict[str, Any] = {"url": _url(host, listener.port)}
        if self._identity:
            keys |= {"server_certificate": self._identity.path.absolute().as_posix(), "user": access.user}
        tables = {
            "read": {name: setting.node_name(name) for name in setting.offered},
            "write": {column: nodes.RESULT + column for column in (*setting.shown, HEARTBEAT)},
        }
        lines = ["[live]", *(f"{key} = {tomlkit.item(value).as_string()}" for key, value in keys.items())]
        for table, entries in tables.items():
            for name, node in entries.items():
                text = tomlkit.item(f"ns={self._namespace};s={node}").as_string()
                lines.append(f"{table}.{tomlkit.key(name).as_string()} = {text}")
        return "\n".join(lines)


def _url(host: str, port: int) -> str:
    return f"opc.tcp://{f'[{host}]' if ':' in host else host}:{port}"


def _variant(value: float, kind: ua.VariantType) -> ua.Variant:
    typed = (
        float(value) if kind == ua.VariantType.Double else bool(value) if kind == ua.VariantType.Boolean else int(value)
    )
    return ua.Variant(typed, kind)
