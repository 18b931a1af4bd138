"""How a command reaches the service that holds a store: for queries, backups, admin requests and reloads.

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
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from io import BufferedIOBase
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from ..config.problems import TuuliError
from .reader import LocalReader, Reader
from .recovery.damage import READ_ERRORS, DamageError

ADDRESS_FILE = "service.json"
_LONGEST_REQUEST = 8_000_000
_PATIENCE_S = 3600
"""A command that stalls for this long is hung up on."""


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
            yield from _read_rows(reply)

    @contextmanager
    def without_checkpoints(self) -> Generator[None]:
        """Have the service only append to its log meanwhile, so that its files can be copied."""
        with self._request({"no_checkpoints": True}):
            yield

    @contextmanager
    def as_of_now(self) -> Generator[Reader]:
        """Yield a reader that sees none of the commits that follow its first query."""
        with self._request({"as_of_now": True}) as stream:
            yield _Session(stream)

    def ask_to_reload(self, text: str) -> str:
        """Block until the service has dealt with the request, and return its answer."""
        with self._request({"reload": text}) as reply:
            if not (answer := reply.readline()):
                raise TuuliError("the service is of an earlier release, and cannot reload; restart it")
            return answer.decode()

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


class _Session(Reader):
    """Several queries on one connection, each read to its end before the next."""

    def __init__(self, stream: BufferedIOBase) -> None:
        self._stream = stream

    def batches(self, sql: str, parameters: Sequence[Any] = ()) -> Iterator[pa.RecordBatch]:
        self._stream.write(json.dumps({"sql": sql, "parameters": list(parameters)}).encode() + b"\n")
        self._stream.flush()
        _expect_success(self._stream)
        yield from _read_rows(self._stream)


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
    reader: LocalReader,
    broker: str,
    on_admin_request: Callable[[str], None] = lambda text: None,
    on_reload: Callable[[str], str] = lambda text: "{}",
) -> Generator[None]:
    """Answer other processes until the context ends. None of them can hold up a commit."""
    secret = secrets.token_hex(24)

    class Handler(socketserver.StreamRequestHandler):
        timeout = _PATIENCE_S
        disable_nagle_algorithm = True

        def handle(self) -> None:
            with suppress(OSError, ValueError, TypeError, KeyError, duckdb.Error):
                request = json.loads(self.rfile.readline(_LONGEST_REQUEST))
                if not hmac.compare_digest(request["secret"], secret):
                    _send_status(self.wfile, "wrong secret")
                elif "sql" in request:
                    _answer(reader, request["sql"], request["parameters"], self.wfile)
                elif "no_checkpoints" in request:
                    with reader.without_checkpoints():
                        _send_status(self.wfile)
                        self.rfile.readline()
                elif "as_of_now" in request:
                    with reader.as_of_now() as frozen:
                        _send_status(self.wfile)
                        while query := json.loads(self.rfile.readline(_LONGEST_REQUEST) or "null"):
                            _answer(frozen, query["sql"], query["parameters"], self.wfile)
                elif "reload" in request:
                    answer = on_reload(str(request["reload"]))
                    _send_status(self.wfile)
                    self.wfile.write(answer.encode() + b"\n")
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
    except DamageError as error:
        _send_status(out, str(error), damage=error.cause)
    except READ_ERRORS as error:
        _send_status(out, str(error))
    else:
        _send_status(out)


def _send_status(out: BufferedIOBase, error: str | None = None, damage: str | None = None) -> None:
    out.write(json.dumps({"error": error, "damage": damage}).encode() + b"\n")


def _read_rows(reply: BufferedIOBase) -> Iterator[pa.RecordBatch]:
    yield from pa.ipc.open_stream(reply)
    _expect_success(reply)


def _expect_success(reply: BufferedIOBase) -> None:
    line = reply.readline(_LONGEST_REQUEST)
    if not line:
        raise ConnectionError("the reply was cut short")
    status = json.loads(line)
    if cause := status.get("damage"):
        raise DamageError(None, cause)
    if error := status["error"]:
        raise TuuliError(f"the service that holds the store could not answer: {error}")
