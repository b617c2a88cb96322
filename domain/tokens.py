"""Access tokens: who may do what over HTTP. The ledger holds a token's hash, and never the token."""

from dataclasses import dataclass
from hashlib import sha256
from typing import Literal

from indexledger.domain.event import Event

Role = Literal["reader", "submitter", "approver"]
ROLES: tuple[Role, ...] = ("reader", "submitter", "approver")


@dataclass(kw_only=True)
class TokenCreated(Event, topic="TokenCreated.1"):
    token: str
    """Its public name, by which it is listed and revoked."""
    owner: str
    role: Role
    digest: str


@dataclass(kw_only=True)
class TokenRevoked(Event, topic="TokenRevoked.1"):
    token: str


def digest_of(secret: str) -> str:
    """A secret is 256 random bits, so a slow or salted hash would add nothing."""
    return sha256(secret.encode(errors="replace")).hexdigest()


def allows(held: Role, needed: Role) -> bool:
    """Everyone reads. Submitting and approving are kept apart."""
    return needed in ("reader", held)
