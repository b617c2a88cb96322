"""Connecting to PostgreSQL: directly, through a pool in transaction mode, or to the first of several hosts."""

import re
from typing import Any
from urllib.parse import unquote

from sqlalchemy import Engine, create_engine, event, exc, make_url

from indexledger.domain.errors import InvalidError

URL_FORM = "write it as postgresql://user:password@host:5432/database, with @ in a password as %40"
SEVERAL_HOSTS = re.compile(r"(?P<before>\w+://(?:[^@]*@)?+)(?P<hosts>[^/?,]*,[^/?]*)(?P<after>.*)")
HOST = re.compile(r"(\[[^\]]+\]|[^:\[\]]+)(?::(\d+))?")

MIGRATION_TABLES = re.compile(
    r"alembic_version|flyway_schema_history|databasechangelog(lock|history)?|schema_version|ar_internal_metadata"
    r"|goose_db_version|sequelizemeta|_?yoyo_\w+|__efmigrationshistory|(\w*_|pg)?migrations(_lock)?",
    re.IGNORECASE,
)
"""What migration tools keep their own history in. A schema with nothing else is still empty."""


def engine_for(location: str) -> tuple[Engine, str]:
    """The engine, and a name for the ledger that has no password in it."""
    try:
        # A password with a bare @ is read as part of the host, where an error would show it.
        if location.count("@") > 1:
            raise ValueError
        several = SEVERAL_HOSTS.fullmatch(location)
        url = make_url(f"{several['before']}HOSTS{several['after']}" if several else location)
        hosts = _hosts_and_ports(several["hosts"]) if several else {}
    except (ValueError, exc.ArgumentError):
        raise InvalidError(f"the ledger's URL cannot be read; {URL_FORM}") from None
    name = url.set(drivername="postgresql", query={}).render_as_string(hide_password=True)
    # Keepalives make a server that vanished show as an error, not as a wait without end.
    defaults = {"connect_timeout": "10", "keepalives_idle": "30", "keepalives_interval": "10", "keepalives_count": "3"}
    url = url.set(drivername="postgresql+psycopg", query=defaults | dict(url.query) | {"client_encoding": "utf8"})
    # Whatever the server's default, a writer must see all that was committed while it waited for the lock.
    engine = create_engine(
        url, connect_args=hosts, isolation_level="READ COMMITTED", pool_pre_ping=True, max_overflow=20
    )
    event.listen(engine, "connect", _set_up)
    return engine, name.replace("HOSTS", several["hosts"], 1) if several else name


def _hosts_and_ports(listed: str) -> dict[str, str]:
    """SQLAlchemy does not read libpq's list of hosts, so it is passed on as two parameters."""
    found = [match for one in listed.split(",") if (match := HOST.fullmatch(one))]
    if len(found) <= listed.count(","):
        raise ValueError
    return {
        "host": ",".join(unquote(match[1].strip("[]")) for match in found),
        "port": ",".join(match[2] or "" for match in found),
    }


def _set_up(connection: Any, _: object) -> None:
    # A pool greets its client with a process id of its own making.
    if connection.execute("SELECT pg_backend_pid()").fetchone()[0] != connection.info.backend_pid:
        # The next transaction may run in another session, so nothing may be left in this one.
        connection.prepare_threshold = None
    else:
        # Otherwise the snapshot of a reader whose machine vanished would be kept for two hours.
        connection.execute(
            "SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 10; SET tcp_keepalives_count = 3"
        )
    connection.commit()
