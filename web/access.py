"""Who may see the page, and what a browser may let it do."""

import base64
import secrets
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..config.connections import Web, is_loopback

# plotly.js adds its rules to an empty <style>; this is the hash of no text, and lets in nothing else.
_EMPTY_STYLE = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"


class Guard:
    """Turns away what `refusal` refuses, but for `/healthz`, and gives every reply its security headers."""

    def __init__(self, app: ASGIApp, settings: Web) -> None:
        self._app, self._settings, self._headers = app, settings, _security_headers(settings)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(self._headers)
                headers.setdefault("Cache-Control", "no-cache, private")
            await send(message)

        is_open = scope["type"] == "lifespan" or scope["path"] == "/healthz"
        refused = None if is_open else refusal(Headers(scope=scope), self._settings)
        await (refused or self._app)(scope, receive, with_headers)


def refusal(headers: Headers, settings: Web) -> Response | None:
    """The reply to a request that may see nothing; None for one that may see everything."""
    if settings.password:
        given = _basic_password(headers.get("authorization", ""))
        if secrets.compare_digest(given, settings.password.get_secret_value().encode()):
            return None
        challenge = {"WWW-Authenticate": 'Basic realm="tuuli", charset="UTF-8"'}
        return PlainTextResponse("Give the password of [web], with any user name.\n", 401, challenge)
    # Any web site can point a name of its own at 127.0.0.1, but the browser then sends that name.
    if is_loopback(_host_name(headers.get("host", ""))):
        return None
    reason = "Without a password the page answers only to localhost. Set [web] password to use other names.\n"
    return PlainTextResponse(reason, 403)


def _security_headers(settings: Web) -> dict[str, str]:
    policy = (
        "default-src 'none'",
        "script-src 'self'",
        f"style-src 'self' {_EMPTY_STYLE}",
        f"img-src 'self' {settings.tile_origin or ''}".strip(),
        "connect-src 'self'",
        "base-uri 'none'",
        "form-action 'none'",
        "frame-ancestors 'none'",
    )
    return {
        "Content-Security-Policy": "; ".join(policy),
        "X-Content-Type-Options": "nosniff",
        "Cross-Origin-Resource-Policy": "same-origin",
        # Public tile servers refuse a request that has no referrer.
        "Referrer-Policy": "strict-origin",
    }


def _basic_password(authorization: str) -> bytes:
    scheme, _, encoded = authorization.partition(" ")
    try:
        return base64.b64decode(encoded).partition(b":")[2] if scheme.lower() == "basic" else b""
    except ValueError:
        return b""


def _host_name(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""
