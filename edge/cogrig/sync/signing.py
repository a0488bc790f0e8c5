"""Ed25519 signatures. A signed packet is its signature in base64, a line feed, and what was signed."""

from __future__ import annotations

import base64

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from cogrig.core.errors import CogrigError, Refused

_SIGNATURE = 88


def public_text(key: Ed25519PrivateKey) -> str:
    return base64.b64encode(key.public_key().public_bytes_raw()).decode()


def public_key(text: str, name: str) -> Ed25519PublicKey:
    try:
        return Ed25519PublicKey.from_public_bytes(base64.b64decode(text.strip(), validate=True))
    except ValueError:
        raise CogrigError(
            f"{name} is not an Ed25519 public key in base64. Copy it as `cogrig-host enroll` gave it."
        ) from None


def sign(key: Ed25519PrivateKey, content: bytes) -> bytes:
    return base64.b64encode(key.sign(content)) + b"\n" + content


def unverified(packet: bytes) -> bytes:
    if packet[_SIGNATURE - 2 : _SIGNATURE + 1] != b"==\n":
        raise Refused("unsigned", "It has no signature.")
    return packet[_SIGNATURE + 1 :]


def verified(key: Ed25519PublicKey, packet: bytes) -> bytes:
    content = unverified(packet)
    try:
        key.verify(base64.b64decode(packet[:_SIGNATURE], validate=True), content)
    except (InvalidSignature, ValueError):
        raise Refused("bad_signature", "It was altered, or signed with another key.") from None
    return content
