"""Listing and recognising access tokens."""

from dataclasses import dataclass
from typing import TypedDict

from sqlalchemy import Connection, select

from indexledger.domain.tokens import Role
from indexledger.infra.store.event_store import TOKENS
from indexledger.infra.store.packing import timestamp
from indexledger.infra.store.tables import events
from indexledger.projections.tables import tokens


@dataclass(frozen=True)
class Holder:
    owner: str
    role: Role


class TokenRow(TypedDict):
    token: str
    owner: str
    role: Role
    created_at: str
    created_by: str
    revoked_at: str | None
    revoked_by: str | None


def listing(connection: Connection) -> list[TokenRow]:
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
