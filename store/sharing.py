"""How a command reaches the service that holds a store: for queries, a backup's pause and admin requests.

DuckDB lets only one process open the file, so the service listens on a loopback port. The address file in
the store's folder has the port and a secret: whoever may read the folder may ask.

A request is a line of JSON. The reply is a line of JSON, the rows as an Arrow stream, and another
line of JSON, without which the reply was cut short.
"""

import hmac
import json
import os
import secrets
import socket
import socketserver
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import asdict, dataclass
from io import BufferedIOBase
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from ..config.problems import TuuliError
from .reader import Reader

ADDRESS_FILE = "service.json"
_LONGEST_REQUEST = 8_000_000
_LONGEST_PAUSE_S = 3600


@dataclass(frozen=True)
class ServiceAddress:
    """How to reach the service that holds a store."""

    port: int
    secret: str
    broker: str


class ServiceReader(Reader):
    def __init__(self, address: ServiceAddress) -> None:
        self.address = address

    def batches(self, sql: str, parameters: Sequence[Any] = ()) -> Iterator[pa.RecordBatch]:
        with self._request({"sql": sql, "parameters": list(parameters)}) as reply:
            yield from pa.ipc.open_stream(reply)
            _expect_success(reply)

    @contextmanager
    def paused(self) -> Generator[None]:
        """Keep the service from committing, so that its files can be copied."""
        with self._request({"pause": True}) as reply:
            yield
            reply.write(b"\n")
            reply.flush()
            _expect_success(reply)

    def submit_admin_request(self, text: str) -> None:
        """Block until the service has dealt with the request. The answer is then in the store's notes."""
        with self._request({"admin": text}):
            pass

    @contextmanager
    def _request(self, request: dict[str, Any], timeout_s: float | None = None) -> Generator[BufferedIOBase]:
        try:
            with (
                socket.create_connection(("127.0.0.1", self.address.port), timeout_s) as link,
                link.makefile("rwb") as stream,
            ):
                stream.write(json.dumps({"secret": self.address.secret} | request).encode() + b"\n")
                stream.flush()
                _expect_success(stream)
                yield stream
        except (ConnectionError, TimeoutError, pa.ArrowInvalid) as error:
            raise TuuliError(
                f"the service that holds the store stopped answering ({error}); try again"
            ) from None

    def is_running(self) -> bool:
        with suppress(TuuliError, ValueError), self._request({}, timeout_s=10):
            return True
        return False


def running_service(folder: Path) -> ServiceReader | None:
    """Return a reader for the service on this store, or None. A killed service leaves its address behind."""
    address = _read_address(folder)
    return reader if address and (reader := ServiceReader(address)).is_running() else None


def _read_address(folder: Path) -> ServiceAddress | None:
    """Return the address of the service that last ran on this store, if it can be read."""
    try:
        return ServiceAddress(**json.loads((folder / ADDRESS_FILE).read_text()))
    except (OSError, ValueError, TypeError):
        return None


@contextmanager
def shared(
    folder: Path,
    reader: Reader,
    commits: AbstractContextManager[Any],
    broker: str,
    on_admin_request: Callable[[str], None] = lambda text: None,
) -> Generator[None]:
    """Answer other processes until the context ends. A backup holds `commits` while it copies."""
    secret = secrets.token_hex(24)

    class Handler(socketserver.StreamRequestHandler):
        timeout = _LONGEST_PAUSE_S
        disable_nagle_algorithm = True

        def handle(self) -> None:
            with suppress(OSError, ValueError, TypeError, KeyError):
                request = json.loads(self.rfile.readline(_LONGEST_REQUEST))
                if not hmac.compare_digest(request["secret"], secret):
                    _send_status(self.wfile, "wrong secret")
                elif "sql" in request:
                    _answer(reader, request["sql"], request["parameters"], self.wfile)
                elif "pause" in request:
                    with commits:
                        _send_status(self.wfile)
                        self.rfile.readline()
                        _send_status(self.wfile)
                else:
                    if "admin" in request:
                        on_admin_request(str(request["admin"]))
                    _send_status(self.wfile)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            _write_address(folder / ADDRESS_FILE, ServiceAddress(server.server_address[1], secret, broker))
            yield
        finally:
            (folder / ADDRESS_FILE).unlink(missing_ok=True)
            server.shutdown()


def _write_address(path: Path, address: ServiceAddress) -> None:
    try:
        path.unlink(missing_ok=True)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o640), "w") as file:
            json.dump(asdict(address), file)
    except OSError as error:
        raise TuuliError(f"{path}: cannot write: {error.strerror}") from None


def _answer(reader: Reader, sql: str, parameters: list[Any], out: BufferedIOBase) -> None:
    try:
        with duckdb.connect() as parser:
            kinds = [statement.type for statement in parser.extract_statements(sql)]
        if kinds != [duckdb.StatementType.SELECT]:
            _send_status(out, "only a single SELECT is answered")
            return
        batches = reader.batches(sql, parameters)
        first = next(batches)
        _send_status(out)
        with pa.ipc.new_stream(out, first.schema) as writer:
            writer.write_batch(first)
            for batch in batches:
                writer.write_batch(batch)
    except (duckdb.Error, pa.ArrowException) as error:
        _send_status(out, str(error))
    else:
        _send_status(out)


def _send_status(out: BufferedIOBase, error: str | None = None) -> None:
    out.write(json.dumps({"error": error}).encode() + b"\n")


def _expect_success(reply: BufferedIOBase) -> None:
    line = reply.readline(_LONGEST_REQUEST)
    if not line:
        raise ConnectionError("the reply was cut short")
    if error := json.loads(line)["error"]:
        raise TuuliError(f"the service that holds the store could not answer: {error}")
