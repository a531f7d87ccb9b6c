"""The keys of [live]."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, WithJsonSchema, model_validator

from cosim.scenario.schema.base import Amount, Section, short_for

PORT = 4840
PASSWORD = "PLANTLOOP_PASSWORD"


def _url(text: str) -> str:
    """No message repeats it, since it may hold a password."""
    if "@" in text:
        raise ValueError(f"must hold no login. Give the name under user, and the password in ${PASSWORD}")
    try:
        parts = urlsplit(text)
        if parts.scheme == "opc.tcp" and parts.hostname:
            return text if parts.port else parts._replace(netloc=f"{parts.netloc.rstrip(':')}:{PORT}").geturl()
    except ValueError:
        pass
    raise ValueError(f'must be like "opc.tcp://HOST:{PORT}"')


def _flat(table: Any) -> Any:
    """A name with a point means the same with quotes and without."""
    if not isinstance(table, dict):
        return table
    found: dict[str, Any] = {}
    for name, value in table.items():
        inner = _flat(value) if isinstance(value, dict) else None
        found |= {name: value} if inner is None else {f"{name}.{key}": each for key, each in inner.items()}
    return found


ByName = Annotated[dict[str, str], BeforeValidator(_flat), WithJsonSchema({"type": "object"})]


class LiveSpec(Section):
    url: Annotated[str, AfterValidator(_url)] = f"opc.tcp://127.0.0.1:{PORT}"
    """The server."""
    read: ByName = {}
    """The node of each sensor and known input."""
    write: ByName = {}
    """A node for any column of `signals.csv`, and for `heartbeat`. Nothing else is ever written."""
    units: ByName = {}
    """A node's unit, in place of its `EngineeringUnits`."""
    stale_after: Annotated[dict[str, Amount], short_for("*")] = {}
    """The age beyond which a value is stale: one time for all, or a table by name."""
    max_delay: Amount | None = None
    """How late a reading may be."""
    server_certificate: str | None = None
    """The one certificate to trust. With it the channel is signed and encrypted."""
    policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = "Basic256Sha256"
    """The security policy of an encrypted channel."""
    certificate: str | None = None
    """The client's own certificate. By default a self-signed one."""
    private_key: str | None = None
    """The key of that certificate."""
    user: str | None = None
    """The login. It needs `server_certificate`."""
    password_env: str = PASSWORD
    """The environment variable that holds the password."""

    @model_validator(mode="before")
    @classmethod
    def _holds_no_password(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and "password" in keys:
            raise ValueError(f"a scenario holds no password. Remove it, and put it in ${PASSWORD}")
        return keys

    @model_validator(mode="after")
    def _is_safe(self) -> Self:
        if self.server_certificate is None:
            if self.user is not None:
                raise ValueError("a password is sent only over an encrypted channel, so user needs server_certificate")
            for key in sorted(self.model_fields_set & {"certificate", "private_key", "policy"}):
                raise ValueError(f"{key} is for an encrypted channel, which needs the trusted server_certificate too")
        if (self.certificate is None) != (self.private_key is None):
            raise ValueError("certificate and private_key go together")
        return self
