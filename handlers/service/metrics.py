"""A worker's Prometheus metrics and health check."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import orjson
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Counter, Gauge, Histogram, generate_latest

from indexledger.domain.errors import RefusedError
from indexledger.handlers.service.health import Health


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        self.lag = Gauge(
            "indexledger_lag_records", "Offsets not yet in the ledger", ["topic", "partition"], registry=registry
        )
        self.messages = Counter(
            "indexledger_messages", "Messages that this worker read", ["outcome"], registry=registry
        )
        self.held = Gauge("indexledger_held_closes", "Closes that wait for other partitions", registry=registry)
        self.blocked = Gauge("indexledger_blocked_indices", "Indices that wait for data", registry=registry)
        self.behind = Gauge("indexledger_indices_behind", "Indices yet to act on the last close", registry=registry)
        self.unsent = Gauge("indexledger_unsent_events", "Events not yet sent to Kafka", registry=registry)
        self.pending = Gauge("indexledger_pending_cases", "Cases that wait for a decision", registry=registry)
        self.losses = Gauge("indexledger_open_losses", "Losses that nobody has accepted", registry=registry)
        self.faults = Counter("indexledger_faults", "Turns at an index that ended in a fault", registry=registry)
        self.publish_seconds = Histogram(
            "indexledger_publish_seconds",
            "From storing the last message to committing the days that it made due",
            buckets=(0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300),
            registry=registry,
        )
        for outcome in ("accepted", "duplicate", "rejected"):
            self.messages.labels(outcome)


def serve_metrics(host: str, port: int, metrics: Metrics, health: Health) -> None:
    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            if self.path == "/metrics":
                self._answer(200, CONTENT_TYPE_LATEST, generate_latest(metrics.registry))
            elif self.path == "/health":
                problems = health.problems()
                ok = not any(problems.values())
                self._answer(200 if ok else 503, "application/json", orjson.dumps({"ok": ok, "problems": problems}))
            else:
                self._answer(404, "text/plain", b"There are /health and /metrics.\n")

        def _answer(self, status: int, kind: str, body: bytes) -> None:
            self.send_response(status)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: object) -> None:
            pass

    try:
        server = ThreadingHTTPServer((host, port), Handler)
    except OSError as error:
        raise RefusedError(f"cannot listen on {host}:{port}: {error.strerror}") from None
    threading.Thread(target=server.serve_forever, daemon=True).start()
