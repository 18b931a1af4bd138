"""A stand-in for a notification service, on loopback."""

import http.server
import json
import threading

from .servers import free_port


class Webhook:
    """Apprise's `json://` posts here. While `status` is not 200 the messages are counted in `refused`."""

    def __enter__(self):
        self.messages, self.status, self.refused = [], 200, 0
        hook = self

        class Handler(http.server.BaseHTTPRequestHandler):
            def do_POST(self):
                body, status = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), hook.status
                if status == 200:
                    hook.messages.append(f"{body['title']} | {body['message']}")
                hook.refused += status != 200
                self.send_response(status)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = http.server.ThreadingHTTPServer(("127.0.0.1", free_port()), Handler)
        self.address = f"json://127.0.0.1:{self._server.server_port}/s3cret"
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
