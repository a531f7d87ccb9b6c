"""Certificates, private keys and passwords. No secret is ever put in a message or in a result folder."""

import datetime
import ipaddress
import os
import socket
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import platformdirs
from asyncua.crypto import cert_gen
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey
from filelock import FileLock

from cosim.files import reading, writing
from pyest.errors import InputError

KEY_PASSWORD = "PLANTLOOP_KEY_PASSWORD"
_VALID_DAYS = 3650


@dataclass(frozen=True)
class Identity:
    """An application's certificate and its key, in DER. `path` is the file to hand to the other side."""

    path: Path
    uri: str
    certificate: bytes = field(repr=False)
    key: bytes = field(repr=False)


def password_from(variable: str) -> str:
    if not (password := os.environ.get(variable)):
        raise InputError(f"the password comes from the environment variable {variable}, which is not set.")
    return password


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host.lower() == "localhost"


def read_certificate(path: Path) -> x509.Certificate:
    """In PEM or DER, and valid today."""
    with reading(path) as file:
        content = file.read()
    try:
        load = x509.load_pem_x509_certificate if b"-----BEGIN" in content else x509.load_der_x509_certificate
        certificate = load(content)
    except ValueError:
        raise InputError(f"{path}: is not a certificate in PEM or DER.") from None
    first, last = certificate.not_valid_before_utc, certificate.not_valid_after_utc
    if not first <= datetime.datetime.now(datetime.UTC) <= last:
        raise InputError(f"{path}: is valid only from {first:%Y-%m-%d} to {last:%Y-%m-%d}. Get a current one.")
    return certificate


def der(certificate: x509.Certificate) -> bytes:
    return certificate.public_bytes(serialization.Encoding.DER)


def identity_of(role: str, certificate: Path | None, private_key: Path | None) -> Identity:
    """The given files, or else this user's own for the role, "client" or "server"."""
    if certificate is None or private_key is None:
        certificate, private_key = _own_files(role)
    public, key = read_certificate(certificate), _read_key(private_key)
    if key.public_key() != public.public_key():
        raise InputError(f"{private_key}: is not the key of {certificate}.")
    uris = []
    with suppress(x509.ExtensionNotFound):
        names = public.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        uris = names.get_values_for_type(x509.UniformResourceIdentifier)
    if not uris:
        raise InputError(f"{certificate}: OPC UA needs the application's URI among its subject alternative names.")
    plain = serialization.Encoding.DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    return Identity(certificate, uris[0], der(public), key.private_bytes(*plain))


def _read_key(path: Path) -> RSAPrivateKey:
    with reading(path) as file:
        content = file.read()
    load = serialization.load_pem_private_key if b"-----BEGIN" in content else serialization.load_der_private_key
    try:
        try:
            key = load(content, None)
        except TypeError:  # it is encrypted
            key = load(content, password_from(KEY_PASSWORD).encode())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, UnsupportedAlgorithm):
        raise InputError(f"{path}: is not a private key in PEM or DER, or ${KEY_PASSWORD} does not open it.") from None
    if not isinstance(key, RSAPrivateKey):
        raise InputError(f"{path}: is not an RSA key, which these security policies need.")
    return key


def _own_files(role: str) -> tuple[Path, Path]:
    """Self-signed, and made once: the other side trusts this very certificate, so it must outlast the cache."""
    folder = Path(os.environ.get("PLANTLOOP_CERTIFICATES") or platformdirs.user_config_path("plantloop") / "opcua")
    certificate, private_key = folder.absolute() / f"{role}.der", folder.absolute() / f"{role}-key.pem"
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    with FileLock(folder / ".lock"):
        if not (certificate.exists() and private_key.exists()):
            host, key = socket.gethostname(), cert_gen.generate_private_key()
            names = [x509.UniformResourceIdentifier(f"urn:{host}:plantloop:{role}"), x509.DNSName(host)]
            uses = [x509.ExtendedKeyUsageOID.CLIENT_AUTH, x509.ExtendedKeyUsageOID.SERVER_AUTH]
            made = cert_gen.generate_self_signed_app_certificate(key, f"Plantloop {role}", {}, names, uses, _VALID_DAYS)
            with writing(private_key) as draft:
                draft.touch(mode=0o600)
                draft.write_bytes(cert_gen.dump_private_key_as_pem(key))
            with writing(certificate) as draft:
                draft.write_bytes(der(made))
    return certificate, private_key
