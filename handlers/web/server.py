"""Listening on an address, which must be a loopback one until the ledger has tokens."""

import socket
from collections.abc import Callable
from contextlib import suppress

import uvicorn

from indexledger.domain.errors import InvalidError, RefusedError, UnavailableError, shown
from indexledger.handlers.web.access import is_loopback
from indexledger.handlers.web.app import create_app
from indexledger.infra.store.database import Database
from indexledger.projections.tokens import ever_made


def serve(database: Database, host: str, port: int, max_body: int, tell: Callable[[str], None]) -> None:
    with database.read() as connection:
        guarded = ever_made(connection)
    try:
        family, *_, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM), key=lambda found: found[0])
    except (OSError, UnicodeError):
        raise InvalidError(f"--host {shown(host)} is not an address; write it as 127.0.0.1") from None
    ip = str(address[0])
    local = is_loopback(ip)
    if not (local or guarded):
        raise RefusedError(
            f"{host} can be reached from other machines, and the ledger has no tokens; "
            "make one with `indexledger tokens create OWNER`, or leave out --host"
        )
    try:
        listener = socket.create_server(address, family=family)
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0].lower()
        raise UnavailableError(f"cannot listen on {host}, port {port}: {cause}; try another --port or --host") from None
    with listener, suppress(KeyboardInterrupt):
        app = create_app(database, loopback=local, max_body=max_body)
        shown_as = f"[{ip}]" if ":" in ip else ip
        tell(f"Serving {database.name} at http://{shown_as}:{listener.getsockname()[1]}/ until Ctrl-C")
        if not guarded:
            tell("note: it is read-only; to send messages or decide cases, see `indexledger tokens create --help`")
        if not local:
            tell("note: this is plain HTTP; put a TLS proxy in front, or tokens cross the network in the clear")
        config = uvicorn.Config(app, log_config=None, server_header=False, ws="none", timeout_graceful_shutdown=30)
        uvicorn.Server(config).run([listener])
