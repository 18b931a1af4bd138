"""Opening a port to listen on."""

import errno
import ipaddress
import logging
import socket

from ...config.problems import TuuliError

log = logging.getLogger(__name__)


def listen(host: str, port: int | None, default: int, what: str, setting: str) -> socket.socket:
    """Listen on `port`. With none given, take `default` if it is free, and else any free one."""
    wanted = default if port is None else port
    try:
        listener = socket.create_server(
            (host, wanted), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        if port is None and error.errno == errno.EADDRINUSE:
            listener = listen(host, 0, default, what, setting)
            log.warning("Port %d is taken, so %s listens on %d.", default, what, listener.getsockname()[1])
            return listener
        reason = str(error.strerror).partition(" (")[0]
        raise TuuliError(f"{what} cannot listen on {host}:{wanted}: {reason}. Change {setting}.") from None
    # Accepted connections inherit this; without it small replies wait 40 ms for each other.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def own_address(listener: socket.socket) -> str:
    """Return the `host:port` at which this machine reaches a listener."""
    host, port = listener.getsockname()[:2]
    address = ipaddress.ip_address(host)
    if address.is_unspecified:
        host = "::1" if address.version == 6 else "127.0.0.1"
    return f"[{host}]:{port}" if address.version == 6 else f"{host}:{port}"
