"""Checking the nodes that [live] names, all at once: that each exists, its type, its access rights and its unit."""

import asyncio
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from asyncua import Client, ua
from asyncua.common.ua_utils import data_type_to_variant_type

from cosim.studies.logs.columns import fits_display_unit
from cosim.tables.titles import spelled
from cosim.units import Conversion, conversion
from pyest.errors import InputError
from pyest.models import Variable

# What `cosim serve` calls its nodes. A sensor or an input has the model's own name.
NAMESPACE = "urn:plantloop:serve"
TIME, SPEED, EPOCH = "simulation/time", "simulation/speed", "simulation/epoch"
MEASURED, TRUE, RESULT = "measured/", "true/", "result/"

REALS = (ua.VariantType.Float, ua.VariantType.Double)
INTEGERS = {
    getattr(ua.VariantType, name): limits
    for name, limits in {
        "SByte": (-(2**7), 2**7 - 1),
        "Byte": (0, 2**8 - 1),
        **{f"Int{bits}": (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for bits in (16, 32, 64)},
        **{f"UInt{bits}": (0, 2**bits - 1) for bits in (16, 32, 64)},
    }.items()
}
_ATTRIBUTES = [getattr(ua.AttributeIds, name) for name in ("NodeClass", "AccessLevel", "UserAccessLevel", "Value")]
_AT_ONCE = 10  # nodes being checked, since a small server queues few requests


@dataclass(frozen=True)
class Tag:
    """A signal and its node. `unit` is the user's word on the node's, and `assumed` stands where the node has none."""

    node: str
    variable: Variable
    unit: str | None = None
    assumed: str = ""
    is_difference: bool = False  # as a standard deviation is
    is_count: bool = False  # a whole number without a unit, which a Boolean can show too


@dataclass(frozen=True)
class Node:
    """`to_model` converts from the node's unit."""

    id: ua.NodeId
    kind: ua.VariantType
    to_model: Conversion
    tag: Tag


def parse(text: str, namespaces: list[str]) -> ua.NodeId:
    """Also as "nsu=URI;s=NAME", which outlasts a change in the order of a server's namespaces."""
    if text.startswith("nsu="):
        uri, _, rest = text[4:].partition(";")
        if uri not in namespaces:
            raise InputError(f"the server has no namespace {uri}.")
        text = f"ns={namespaces.index(uri)};{rest}"
    # asyncua's own parser cuts a name at a semicolon.
    head, is_name, name = (f"ns=0;{text}" if text.startswith("s=") else text).partition(";s=")
    try:
        node = ua.NodeId.from_string(f"{head};s=x" if is_name else text)
        if node.NamespaceIndex >= len(namespaces) or node.NamespaceIndex < 0:
            raise InputError(f"the server has no namespace {node.NamespaceIndex}.")
        return ua.NodeId(ua.String(name), node.NamespaceIndex) if is_name else node
    except ua.UaError:
        raise InputError('this is not a node\'s id, such as "ns=2;s=FI-101" or "ns=3;i=1005".') from None


async def check_nodes(
    client: Client, tags: Mapping[str, Mapping[str, Tag]], *, dry_run: bool, warn: Callable[[str], None]
) -> dict[str, dict[str, Node]]:
    """For the tables "read" and "write". One InputError names all that is wrong."""
    namespaces, turn = await client.get_namespace_array(), asyncio.Semaphore(_AT_ONCE)
    nodes: dict[str, dict[str, Node]] = {table: {} for table in tags}

    async def check(table: str, name: str, tag: Tag) -> str:
        place = f"live.{table}.{name}: {tag.node}"
        try:
            async with turn:
                node_id, is_written = parse(tag.node, namespaces), table == "write"
                nodes[table][name] = await _check(
                    client, node_id, tag, is_written, dry_run, lambda t: warn(f"{place}: {t}")
                )
        except (InputError, ua.UaStatusCodeError) as error:
            return f"{place}: {error}"
        return ""

    found = await asyncio.gather(*(check(table, *each) for table in tags for each in tags[table].items()))
    problems, owners = [problem for problem in found if problem], dict[ua.NodeId, str]()
    for name, node in nodes["write"].items():
        if (other := owners.setdefault(node.id, name)) != name:
            problems.append(f"live.write.{name}: {node.tag.node}: {other} is written there too.")
    if problems:
        count = f"{len(problems)} nodes are" if len(problems) > 1 else "a node is"
        raise InputError("\n  ".join([f"{count} wrong:", *problems]))
    return {table: {name: nodes[table][name] for name in tags[table]} for table in tags}


async def _check(
    client: Client, node_id: ua.NodeId, tag: Tag, is_written: bool, dry_run: bool, warn: Callable[[str], None]
) -> Node:
    node = client.get_node(node_id)
    node_class, *levels, value, rank = await node.read_attributes([*_ATTRIBUTES, ua.AttributeIds.ValueRank])
    if not node_class.StatusCode.is_good():
        is_unknown = node_class.StatusCode.value == ua.StatusCodes.BadNodeIdUnknown
        raise InputError(
            "the server has no such node." if is_unknown else f"the server says {node_class.StatusCode.name}."
        )
    if node_class.Value.Value != ua.NodeClass.Variable:
        raise InputError(f"it is an OPC UA {ua.NodeClass(node_class.Value.Value).name}, not a variable.")
    now, kind = value.Value.Value, value.Value.VariantType
    if kind == ua.VariantType.Null:
        kind = await data_type_to_variant_type(client.get_node(await node.read_data_type()))
        kind = ua.VariantType.Double if kind in (ua.VariantType.Variant, ua.VariantType.Null) else kind
    problems = []
    if isinstance(now, list) or (now is None and (rank.Value.Value or -1) >= 0):
        problems.append("it holds an array, not one number")
    elif kind not in (*REALS, *INTEGERS) and not (kind == ua.VariantType.Boolean and (tag.is_count or not is_written)):
        problems.append(f"its type is {kind.name}, not a number")
    right = ua.AccessLevel.CurrentWrite if is_written else ua.AccessLevel.CurrentRead
    if any(level.StatusCode.is_good() and not level.Value.Value & right.mask for level in levels):
        denied = f"this user may not {'write' if is_written else 'read'} it"
        warn(f"{denied}.") if is_written and dry_run else problems.append(denied)
    if problems:
        raise InputError(f"{', and '.join(problems)}.")
    if is_written and kind in INTEGERS and not tag.is_count:
        warn(f"its type is {kind.name}, so what is written is rounded.")
    if tag.is_count:
        return Node(node_id, kind, Conversion(), tag)
    unit, variable = (await _unit_of(client, node_id) or tag.assumed) if tag.unit is None else tag.unit, tag.variable
    way_out = "State its unit under [live.units]."
    try:
        to_model = conversion(spelled(unit, variable.unit), variable.unit) if unit else Conversion()
    except InputError as error:
        raise InputError(f"{error} {way_out}") from None
    if not is_written and isinstance(now, int | float) and math.isfinite(now) and value.StatusCode.is_good():
        if not unit and fits_display_unit(variable, now):
            raise InputError(f"{now:g} may be in {variable.display_unit} or in {variable.unit}. {way_out}")
        slack = 0.05 * min(variable.scale, variable.max - variable.min)
        if not variable.min - slack <= to_model(now) <= variable.max + slack:
            warn(
                f"{now:g} is outside the model's range, {variable.min:g} to {variable.max:g} {variable.unit}. {way_out}"
            )
    return Node(node_id, kind, Conversion(to_model.factor) if tag.is_difference else to_model, tag)


async def _unit_of(client: Client, node_id: ua.NodeId) -> str:
    try:
        units = await (await client.get_node(node_id).get_child("0:EngineeringUnits")).read_value()
    except ua.uaerrors.BadNoMatch:
        return ""
    if not isinstance(units, ua.EUInformation):
        return units.strip() if isinstance(units, str) else ""
    if not (text := (units.DisplayName.Text or "").strip()) and units.UnitId > 0:
        raise InputError(f"its unit has only a code, {units.UnitId}. State its unit under [live.units].")
    return {"r/min": "rpm", "-": ""}.get(text, text)
