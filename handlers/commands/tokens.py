"""Making and revoking access tokens."""

import secrets
from typing import TypedDict

from indexledger.domain.errors import InvalidError, NotFoundError, RefusedError, shown, suggestion
from indexledger.domain.messages.people import check_name
from indexledger.domain.tokens import ROLES, TokenCreated, TokenRevoked, digest_of
from indexledger.infra.store.event_store import TOKENS
from indexledger.projections.session import Session
from indexledger.projections.tokens import TokenRow, listing

PREFIX = "ilt_"
"""Lets a secret scanner recognise a token."""


class NewToken(TypedDict):
    token: str
    owner: str
    role: str
    secret: str


def create(session: Session, owner: str, role: str) -> NewToken:
    """The result is the only place where the secret ever appears."""
    check_name("owner", owner)
    if role not in ROLES:
        raise InvalidError(f"{shown(role)} is not a role" + suggestion(role, ROLES))
    number = len(listing(session.connection)) + 1
    name, secret = f"token-{number}", PREFIX + secrets.token_urlsafe(32)
    session.append(TOKENS, [TokenCreated(token=name, owner=owner, role=role, digest=digest_of(secret))])
    return {"token": name, "owner": owner, "role": role, "secret": secret}


def revoke(session: Session, name: str) -> TokenRow:
    known = {row["token"]: row for row in listing(session.connection)}
    if name not in known:
        # Not echoed: it may be the secret, given by mistake.
        raise NotFoundError("there is no such token; give its name from `indexledger tokens list`, as token-1")
    if known[name]["revoked_at"]:
        raise RefusedError(f"{name} was revoked already, at {known[name]['revoked_at']}")
    session.append(TOKENS, [TokenRevoked(token=name)])
    return next(row for row in listing(session.connection) if row["token"] == name)
