"""The OPC UA client. It runs in a thread of its own, so that it reconnects while the estimators go on."""

import asyncio
import datetime
import math
import queue
import threading
import time
from collections.abc import Callable, Coroutine, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, TypeVar

from asyncua import Client, ua
from asyncua.crypto import security_policies

from cosim.errors import RunError
from cosim.live import nodes, security
from cosim.live.nodes import INTEGERS, REALS, Node, Tag
from cosim.live.samples import HEARTBEAT, Poll, Quality, SimulatedTime, Value
from cosim.places import at
from cosim.scenario.schema.live import LiveSpec
from pyest.errors import InputError

T = TypeVar("T")
Tags = Mapping[str, Mapping[str, Tag]]

_TIMEOUT = 4.0  # seconds, for one request
_FIRST_RETRY, _LONGEST_RETRY = 0.25, 10.0
_SAME_CLOCK = 2.0  # seconds. A server's CurrentTime may be a second old, so a smaller difference shows nothing.
_STATUS = {
    Quality.GOOD: ua.StatusCodes.Good,
    Quality.STALE_DATA: ua.StatusCodes.UncertainLastUsableValue,
    Quality.SICK_SENSOR: ua.StatusCodes.UncertainSensorNotAccurate,
    Quality.FAILED: ua.StatusCodes.BadDeviceFailure,
}
_REFUSED_LOGIN = ("BadUserAccessDenied", "BadIdentityTokenRejected", "BadIdentityTokenInvalid")
_VALUE_ALONE = 2  # see `_Session.plainness`


class Unreachable(RunError):
    """The server did not answer, which may pass."""


@dataclass
class _Session:
    """`plainness` is 1 for a node that takes no source time with a value, and 2 if it takes no status either."""

    client: Client
    read: dict[str, Node]
    write: dict[str, Node]
    clock: list[ua.NodeId]
    most_read: int
    most_written: int
    plainness: dict[str, int] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)


class Connection:
    """`tags(ours)` gives the nodes to read and write, where `ours` is the namespace of `cosim serve`, if it is that.

    `events` collects what the user should know.
    """

    def __init__(self, keys: LiveSpec, folder: Path, tags: Callable[[int | None], Tags], *, dry_run: bool) -> None:
        self.events: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._keys, self._tags, self._dry_run = keys, tags, dry_run
        self._identity, self._trusted, self._password = None, b"", ""
        if keys.server_certificate:
            with at("live", "server_certificate"):
                self._trusted = security.der(security.read_certificate(folder / keys.server_certificate))
            with at("live", "certificate"):
                files = (folder / name if name else None for name in (keys.certificate, keys.private_key))
                self._identity = security.identity_of("client", *files)
        if keys.user is not None:
            with at("live", "user"):
                self._password = security.password_from(keys.password_env)
        self._session: _Session | None = None
        self._reconnecting: asyncio.Task[None] | None = None
        self._warned: set[str] = set()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="OPC UA", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        with suppress(TimeoutError):
            asyncio.run_coroutine_threadsafe(self._close(), self._loop).result(1.5)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join(1)
        if not self._thread.is_alive():
            self._loop.close()

    @property
    def names(self) -> list[str]:
        """The signals that are read."""
        return list(self._session.read) if self._session else []

    def connect(self, patience: float) -> None:
        """Raise InputError for what the user must mend, and Unreachable if so many seconds bring no answer."""
        until, pause = time.monotonic() + patience, _FIRST_RETRY
        while True:
            try:
                self._session = self._call(self._open())
                return
            except Unreachable:
                if time.monotonic() + pause > until:
                    raise
            time.sleep(pause)
            pause = min(2 * pause, 1.0)

    def poll(self) -> Poll | None:
        """None while the server is away."""
        return self._call(self._guarded(self._poll))

    def write(self, values: Mapping[str, tuple[float, Quality]]) -> None:
        """Only ever to the nodes under `write`, and in a dry run to none."""
        if values and not self._dry_run:
            self._call(self._guarded(lambda session: self._write(session, values)))

    def _call(self, work: Coroutine[Any, Any, T]) -> T:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    async def _guarded(self, work: Callable[[_Session], Coroutine[Any, Any, T]]) -> T | None:
        lost = self._session
        if lost is not None:
            try:
                return await work(lost)
            except Exception as error:  # asyncua raises many kinds, and Exception itself for a time-out
                self._session = None
                self.events.put(f"The connection to {self._keys.url} was lost: {_cause(error)}.")
        if self._reconnecting is None or self._reconnecting.done():
            self._reconnecting = asyncio.create_task(self._reconnect(lost))
        return None

    async def _reconnect(self, lost: _Session | None) -> None:
        began, pause, last = time.monotonic(), _FIRST_RETRY, ""
        if lost is not None:
            await _disconnect(lost.client)
        while self._session is None:
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LONGEST_RETRY)
            try:
                self._session = await self._open()
            except Unreachable:
                pass
            except InputError as error:  # a server that is starting may not have its nodes yet
                if last != (last := str(error)):
                    self.events.put(f"The server answers, but {error}")
        self.events.put(f"Reconnected to {self._keys.url} after an outage of {time.monotonic() - began:.1f} s.")

    async def _close(self) -> None:
        others = asyncio.all_tasks() - {asyncio.current_task()}
        if self._reconnecting:
            self._reconnecting.cancel()
        if self._session:
            await _disconnect(self._session.client)
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)

    async def _open(self) -> _Session:
        # Each sample is a check of health, so asyncua's own may be rare.
        keys, client = self._keys, Client(self._keys.url, timeout=_TIMEOUT, watchdog_intervall=10.0)
        client.name = client.description = "Plantloop"
        client.session_timeout = 60_000  # ms; a server holds only so many sessions, and a killed process leaves one
        try:
            await self._secure(client)
            await client.connect()
            namespaces = await client.get_namespace_array()
            ours = namespaces.index(nodes.NAMESPACE) if nodes.NAMESPACE in namespaces else None
            found = await nodes.check_nodes(client, self._tags(ours), dry_run=self._dry_run, warn=self._warn)
            clock = [ua.NodeId(ua.ObjectIds.Server_ServerStatus_CurrentTime)]
            if ours is not None:
                clock = [ua.NodeId(name, ours) for name in (nodes.TIME, nodes.SPEED, nodes.EPOCH)]
            limits = (f"Server_ServerCapabilities_OperationLimits_MaxNodesPer{each}" for each in ("Read", "Write"))
            most = await client.uaclient.read_attributes(
                [ua.NodeId(getattr(ua.ObjectIds, name)) for name in limits], ua.AttributeIds.Value
            )
            most_read, most_written = (each.Value.Value or 10_000 for each in most)
            return _Session(client, found["read"], found["write"], clock, most_read, most_written)
        except BaseException as error:
            await _disconnect(client)
            if isinstance(error, InputError) or not isinstance(error, Exception):
                raise
            if _cause(error) in _REFUSED_LOGIN:
                who = (
                    f'"{keys.user}" with the password in ${keys.password_env}'
                    if keys.user
                    else "a client without a user"
                )
                raise InputError(f"live.user: {keys.url} refuses {who} ({_cause(error)}).") from None
            if self._identity and ("Certificate" in _cause(error) or "Security" in _cause(error)):
                advice = f"Have it trust {self._identity.path}"
                raise InputError(f"live.certificate: {keys.url} says {_cause(error)}. {advice}.") from None
            raise Unreachable(f"{keys.url} cannot be reached: {_cause(error)}.") from None

    async def _secure(self, client: Client) -> None:
        """The list of endpoints is not signed, so it only explains. The trusted certificate is what encrypts."""
        keys, identity = self._keys, self._identity
        policy = getattr(security_policies, f"SecurityPolicy{keys.policy if identity else None}")
        mode = ua.MessageSecurityMode.SignAndEncrypt if identity else ua.MessageSecurityMode.None_
        endpoints = await client.connect_and_get_server_endpoints()
        fitting = [each for each in endpoints if (each.SecurityPolicyUri, each.SecurityMode) == (policy.URI, mode)]
        if not fitting and not identity:
            raise InputError(f"live: {keys.url} demands a secure channel. Give its server_certificate.")
        if not fitting:
            offered = {each.SecurityPolicyUri.rpartition("#")[2] for each in endpoints if each.SecurityMode == mode}
            others = f"only with {', '.join(sorted(offered)).replace('_', '')}" if offered else "with no policy"
            raise InputError(f"live.policy: {keys.url} signs and encrypts {others}, not with {keys.policy}.")
        if identity:
            if not (fitting[0].ServerCertificate or b"").startswith(self._trusted):
                raise InputError(
                    f"live.server_certificate: {keys.url} shows another certificate, so it is not trusted."
                )
            client.application_uri = identity.uri
            await client.set_security(policy, identity.certificate, identity.key, None, self._trusted, mode)
            if keys.user is not None:
                client.set_user(keys.user)
                client.set_password(self._password)

    async def _poll(self, session: _Session) -> Poll:
        ids = [*(node.id for node in session.read.values()), *session.clock]
        found: list[ua.DataValue] = []
        for first in range(0, len(ids), session.most_read):
            request = ua.ReadParameters(TimestampsToReturn=ua.TimestampsToReturn.Both)
            request.NodesToRead = [
                ua.ReadValueId(each, ua.AttributeIds.Value) for each in ids[first:][: session.most_read]
            ]
            found += await session.client.uaclient.read(request)
        values = {name: _value(each, node) for (name, node), each in zip(session.read.items(), found, strict=False)}
        clock, now = [each.Value.Value for each in found[len(values) :]], time.time()
        if len(clock) > 1:
            simulated = SimulatedTime(*clock)
            return Poll(values, simulated.epoch + simulated.seconds / simulated.speed, simulated=simulated)
        if (theirs := _seconds(clock[0])) is not None and abs(theirs - now) > _SAME_CLOCK:
            return Poll(values, theirs, doubt=_SAME_CLOCK)
        return Poll(values, now, doubt=max(0.0, now - (theirs or now) - 1.0))

    async def _write(self, session: _Session, values: Mapping[str, tuple[float, Quality]]) -> None:
        now = datetime.datetime.now(datetime.UTC)
        waiting = list(session.write)
        while waiting:
            names, waiting = waiting[: session.most_written], waiting[session.most_written :]
            made = {n: _data_value(n, session.write[n], *values[n], now, session.plainness.get(n, 0)) for n in names}
            sent = {name: each for name, each in made.items() if each is not None}
            ids = [session.write[name].id for name in sent]
            answers = await session.client.uaclient.write_attributes(ids, list(sent.values())) if sent else []
            for name, answer in zip(sent, answers, strict=True):
                node, plainness = session.write[name].tag.node, session.plainness.get(name, 0)
                if answer.value == ua.StatusCodes.BadWriteNotSupported and plainness < _VALUE_ALONE:
                    session.plainness[name] = plainness + 1
                    waiting.append(name)
                    if plainness + 1 == _VALUE_ALONE:
                        self._warn(
                            f"{node} takes no status, so a bad value is held back. Write NAME.doubt to a node too."
                        )
                elif answer.is_good():
                    session.refused.pop(name, None)
                elif session.refused.get(name) != answer.name:
                    session.refused[name] = answer.name
                    self.events.put(f"{name} could not be written to {node}: {answer.name}.")

    def _warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self.events.put(text)


async def _disconnect(client: Client) -> None:
    with suppress(Exception):
        await asyncio.wait_for(client.disconnect(), 1.0)
    with suppress(Exception):
        client.disconnect_socket()


def _cause(error: BaseException) -> str:
    if isinstance(error, ua.UaStatusCodeError):
        return ua.StatusCode(error.code).name
    if isinstance(error, TimeoutError) or isinstance(error.__cause__, TimeoutError):
        return f"no answer within {_TIMEOUT:g} s"
    return "nothing listens there" if isinstance(error, ConnectionRefusedError) else str(error) or type(error).__name__


def _seconds(moment: Any) -> float | None:
    """OPC UA writes "no time" as the year 1601."""
    if not isinstance(moment, datetime.datetime) or not 1970 < moment.year < 9999:
        return None
    return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()


def _value(found: ua.DataValue, node: Node) -> Value:
    number = found.Value.Value if found.Value else None
    if found.StatusCode is not None and not found.StatusCode.is_good():
        return Value(math.nan, f"its status is {found.StatusCode.name}")
    if not isinstance(number, int | float) or not math.isfinite(number := node.to_model(float(number))):
        return Value(math.nan, "its value is not a finite number")
    return Value(number, "", _seconds(found.SourceTimestamp), _seconds(found.ServerTimestamp))


def _data_value(
    name: str, node: Node, number: float, quality: Quality, now: datetime.datetime, plainness: int
) -> ua.DataValue | None:
    """None for a bad value that the node could not mark as bad."""
    number, kind = node.to_model.inverse(number), node.kind
    low, high = INTEGERS.get(kind, (-3.4e38, 3.4e38) if kind == ua.VariantType.Float else (-1.7e308, 1.7e308))
    if name == HEARTBEAT:
        number %= 2 if kind == ua.VariantType.Boolean else min(high + 1, 2**15)
    if not low <= number <= high:
        number, quality = 0, Quality.FAILED
    if plainness == _VALUE_ALONE and quality == Quality.FAILED:
        return None
    typed = float(number) if kind in REALS else round(number) if kind in INTEGERS else bool(number)
    status = None if plainness == _VALUE_ALONE else ua.StatusCode(_STATUS[quality])
    return ua.DataValue(ua.Variant(typed, kind), status, SourceTimestamp=None if plainness else now)
