"""Who is asking, by a bearer token or a browser's sign-in, and whether they may."""

import ipaddress
import re
import secrets
import threading
import time
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from starlette.exceptions import HTTPException

from indexledger.domain.tokens import Role, allows, digest_of
from indexledger.projections.tokens import Holder, ever_made, holder

COOKIE = "indexledger"
SIGN_IN_SECONDS = 8 * 3600
SIGN_INS_PER_TOKEN = 20
DEEDS = {"submitter": "send messages", "approver": "decide cases"}

_bearer = HTTPBearer(auto_error=False, description="A secret from `indexledger tokens create`.")


@dataclass(frozen=True)
class SignIn:
    digest: str
    until: float
    form_key: str
    """Each of its forms carries this, which no other site can read."""


class SignIns:
    """Kept in memory under random keys, so that a cookie is no token and signing out really ends it."""

    def __init__(self) -> None:
        self._open: dict[str, SignIn] = {}
        self._lock = threading.Lock()

    def start(self, digest: str) -> str:
        key = secrets.token_urlsafe(32)
        with self._lock:
            for old in [name for name, other in self._open.items() if other.digest == digest][: 1 - SIGN_INS_PER_TOKEN]:
                del self._open[old]
            self._open[key] = SignIn(digest, time.time() + SIGN_IN_SECONDS, secrets.token_urlsafe(32))
        return key

    def find(self, key: str) -> SignIn | None:
        found = self._open.get(key)
        return found if found and found.until > time.time() else None

    def end(self, key: str) -> None:
        with self._lock:
            self._open.pop(key, None)


@dataclass(frozen=True)
class Visitor:
    holder: Holder | None = None
    """None where the ledger has no tokens, and anyone on the machine may read."""
    form_key: str | None = None
    """None unless they signed in with a browser."""

    def may(self, role: Role) -> bool:
        return allows(self.holder.role if self.holder else "reader", role)

    def acting_as(self, role: Role) -> str:
        """The actor to record."""
        if self.holder is None:
            raise HTTPException(403, "the server is read-only until a token is made with `indexledger tokens create`")
        if not self.may(role):
            held = f"{self.holder.owner}'s token has the role {self.holder.role}"
            raise HTTPException(403, f"{held}; it takes the role {role} to {DEEDS[role]}")
        return self.holder.owner


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def is_open(request: Request) -> bool:
    """Whether no token is needed. Asked at each request, so that the first token closes a running server."""
    with request.app.state.database.read() as connection:
        if not request.app.state.loopback or ever_made(connection):
            return False
    # A hostile page can point its own name at 127.0.0.1, and the browser would then let it read the answers.
    if not is_loopback(re.sub(r":\d+$", "", request.headers.get("host", ""))):
        raise HTTPException(400, "with no tokens the server answers only as localhost or 127.0.0.1")
    return True


def recognised(request: Request, digest: str) -> Holder | None:
    with request.app.state.database.read() as connection:
        return holder(connection, digest)


def visitor(request: Request, bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]) -> Visitor:
    found = Visitor()
    if not is_open(request):
        sign_in = None if bearer else request.app.state.sign_ins.find(request.cookies.get(COOKIE, ""))
        digest = digest_of(bearer.credentials) if bearer else sign_in and sign_in.digest
        if not (known := digest and recognised(request, digest)):
            problem = "the token is unknown or revoked" if digest else "send a token, as Authorization: Bearer SECRET"
            raise HTTPException(401, problem, {"WWW-Authenticate": "Bearer"})
        found = Visitor(known, sign_in.form_key if sign_in else None)
    request.state.visitor = found
    return found


Who = Annotated[Visitor, Depends(visitor)]


def require_own_form(request: Request, sent: object, expected: str | None) -> None:
    """A form must come from one of our pages: by the browser's word, and by the key that the page was given."""
    site, origin = request.headers.get("sec-fetch-site"), request.headers.get("origin")
    ours = site == "same-origin" if site else not origin or origin.partition("://")[2] == request.headers.get("host")
    if not (
        ours and expected and isinstance(sent, str) and secrets.compare_digest(digest_of(sent), digest_of(expected))
    ):
        raise HTTPException(403, "the form is out of date, or came from another site; load the page again")
