"""The host's own certificate authority, and a certificate from it for the broker."""

from __future__ import annotations

import ipaddress
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.x509.oid import ExtendedKeyUsageOID

from cogrig.core.errors import CogrigError
from cogrig.core.files import read_bytes, write_whole

# A Pi can boot with any date, and must still be able to connect.
_VALID = datetime(1960, 1, 1, tzinfo=UTC), datetime(9999, 12, 31, tzinfo=UTC)


class Issued(NamedTuple):
    """In PEM."""

    certificate: bytes
    key: bytes


def private_pem(key: ec.EllipticCurvePrivateKey | Ed25519PrivateKey) -> bytes:
    return key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )


def _name(text: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, text)])


def _draft(
    subject: x509.Name, key: ec.EllipticCurvePrivateKey, is_authority: bool
) -> x509.CertificateBuilder:
    usage = x509.KeyUsage(
        not is_authority, False, False, False, False, is_authority, is_authority, False, False
    )
    return (
        x509.CertificateBuilder(None, subject, key.public_key(), x509.random_serial_number())
        .not_valid_before(_VALID[0])
        .not_valid_after(_VALID[1])
        .add_extension(x509.BasicConstraints(is_authority, 0 if is_authority else None), True)
        .add_extension(usage, True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False)
    )


def _alternative(name: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(name))
    except ValueError:
        return x509.DNSName(name.encode("idna").decode())


class Authority:
    def __init__(self, folder: Path) -> None:
        """Made on first use. The caller keeps other processes from doing that at the same time."""
        path = folder / "authority.key"
        if not path.exists():
            key = ec.generate_private_key(ec.SECP256R1())
            name = _name(f"cogrig host {x509.random_serial_number() % 2**32:08x}")
            made = _draft(name, key, True).issuer_name(name).sign(key, hashes.SHA256())
            write_whole(path, private_pem(key) + made.public_bytes(serialization.Encoding.PEM), private=True)
        content = read_bytes(path, 2**20)
        try:
            loaded = serialization.load_pem_private_key(content, None)
            self._certificate = x509.load_pem_x509_certificate(content)
            if not isinstance(loaded, ec.EllipticCurvePrivateKey):
                raise ValueError
        except (ValueError, TypeError):
            raise CogrigError(f"{path} is damaged. Restore it from a backup.") from None
        self._key = loaded
        self.pem = self._certificate.public_bytes(serialization.Encoding.PEM).decode()

    def issue(self, names: Iterable[str]) -> Issued:
        key = ec.generate_private_key(ec.SECP256R1())
        made = (
            _draft(_name("cogrig broker"), key, False)
            .issuer_name(self._certificate.subject)
            .add_extension(x509.SubjectAlternativeName(map(_alternative, sorted(set(names)))), False)
            .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), False)
            .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(self._key.public_key()), False)
            .sign(self._key, hashes.SHA256())
        )
        return Issued(made.public_bytes(serialization.Encoding.PEM), private_pem(key))
