"""Faults between tuuli and a real server."""

import contextlib
import http.client
import http.server
import select
import socket
import socketserver
import threading
import time

from .servers import free_port


class _Proxy:
    def __enter__(self):
        self.port = free_port()
        self._server = socketserver.ThreadingTCPServer(("127.0.0.1", self.port), self._handler(), False)
        self._server.daemon_threads = self._server.allow_reuse_address = True
        self._server.server_bind()
        self._server.server_activate()
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()


class Wire(_Proxy):
    """Passes TCP on to `port`. After `go_silent`, the open connections stay open and carry nothing.

    `cut` closes them.
    """

    def __init__(self, port):
        self._target, self._silent_before, self._open = port, 0.0, set()

    @property
    def url(self):
        return f"mqtt://127.0.0.1:{self.port}"

    def go_silent(self):
        self._silent_before = time.monotonic()

    def cut(self):
        for end in list(self._open):
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def _handler(self):
        wire = self

        class Handler(socketserver.BaseRequestHandler):
            def finish(self):
                wire._open.discard(self.request)

            def handle(self):
                opened = time.monotonic()
                wire._open.add(self.request)
                with (
                    contextlib.suppress(OSError),
                    socket.create_connection(("127.0.0.1", wire._target)) as far,
                ):
                    while True:
                        for end in select.select([self.request, far], [], [])[0]:
                            if not (data := end.recv(65536)):
                                return
                            if opened > wire._silent_before:
                                (far if end is self.request else self.request).sendall(data)

        return Handler


class Gateway(_Proxy):
    """Passes HTTP on to `port`, unless `fault(path, body)` gives a (status, headers, body) to answer with."""

    def __init__(self, port):
        self._target, self.fault, self.requests = port, lambda path, body: None, []

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def _handler(self):
        gateway = self

        class Handler(http.server.BaseHTTPRequestHandler):
            def answer(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                gateway.requests.append((time.monotonic(), self.path, self.headers, body))
                status, headers, reply = gateway.fault(self.path, body) or self.pass_on(body)
                with contextlib.suppress(OSError):
                    self.send_response(status)
                    for name, value in (headers | {"Content-Length": len(reply)}).items():
                        self.send_header(name, value)
                    self.end_headers()
                    self.wfile.write(reply)

            def pass_on(self, body):
                with contextlib.closing(http.client.HTTPConnection("127.0.0.1", gateway._target)) as far:
                    far.request(self.command, self.path, body)
                    reply = far.getresponse()
                    version = {
                        name: value for name, value in reply.getheaders() if name.startswith("X-Influxdb-V")
                    }
                    return reply.status, version, reply.read()

            do_GET = do_POST = answer

            def log_message(self, *_):
                pass

        return Handler
