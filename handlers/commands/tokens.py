"""Making, listing, revoking and recognising access tokens."""

import secrets
from dataclasses import dataclass

from sqlalchemy import Connection, func, select

from indexledger.domain.errors import InvalidError, NotFoundError, RefusedError, shown, suggestion
from indexledger.domain.messages.field_types import identifier
from indexledger.domain.tokens import ROLES, Role, TokenCreated, TokenRevoked, digest_of
from indexledger.infra.store.event_store import TOKENS
from indexledger.infra.store.packing import timestamp
from indexledger.infra.store.tables import events
from indexledger.projections.inbox import Record
from indexledger.projections.session import Session
from indexledger.projections.tables import tokens

PREFIX = "ilt_"
"""Lets a secret scanner recognise a token."""


@dataclass(frozen=True)
class Holder:
    owner: str
    role: Role


def create(session: Session, owner: str, role: str) -> Record:
    """The result is the only place where the secret ever appears."""
    try:
        identifier(owner)
    except ValueError as error:
        raise InvalidError(f"the owner {shown(owner)} {error}") from None
    if role not in ROLES:
        raise InvalidError(f"{shown(role)} is not a role" + suggestion(role, ROLES))
    number = (session.connection.scalar(select(func.count()).select_from(tokens)) or 0) + 1
    name, secret = f"token-{number}", PREFIX + secrets.token_urlsafe(32)
    session.append(TOKENS, [TokenCreated(token=name, owner=owner, role=role, digest=digest_of(secret))])
    return {"token": name, "owner": owner, "role": role, "secret": secret}


def revoke(session: Session, name: str) -> Record:
    known = {row["token"]: row for row in listing(session.connection)}
    if name not in known:
        # Not echoed: it may be the secret, given by mistake.
        raise NotFoundError("there is no such token; give its name from `indexledger tokens list`, as token-1")
    if known[name]["revoked_at"]:
        raise RefusedError(f"{name} was revoked already, at {known[name]['revoked_at']}")
    session.append(TOKENS, [TokenRevoked(token=name)])
    return next(row for row in listing(session.connection) if row["token"] == name)


def listing(connection: Connection) -> list[Record]:
    made, ended = events.alias(), events.alias()
    query = select(
        tokens, made.c.recorded_at, made.c.actor, ended.c.recorded_at.label("end"), ended.c.actor.label("by")
    )
    query = query.join(made, made.c.position == tokens.c.position).outerjoin(
        ended, ended.c.position == tokens.c.revoked
    )
    return [
        {
            "token": row.name,
            "owner": row.owner,
            "role": row.role,
            "created_at": timestamp(row.recorded_at),
            "created_by": row.actor,
            "revoked_at": timestamp(row.end) if row.revoked else None,
            "revoked_by": row.by,
        }
        for row in connection.execute(query.order_by(tokens.c.position))
    ]


def ever_made(connection: Connection) -> bool:
    """Asked of the events, so that neither revoking every token nor losing a projection opens a ledger."""
    return connection.scalar(select(events.c.position).where(events.c.stream == TOKENS).limit(1)) is not None


def holder(connection: Connection, digest: str) -> Holder | None:
    query = select(tokens.c.owner, tokens.c.role).where(tokens.c.digest == digest, tokens.c.revoked.is_(None))
    row = connection.execute(query).first()
    return Holder(row.owner, row.role) if row else None
