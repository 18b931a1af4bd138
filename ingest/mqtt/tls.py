"""Which brokers to trust, and how to prove ourselves to them."""

import re
import ssl

from ...config.connections import Mqtt
from ...config.problems import UsageError

UNTRUSTED = "certificate verify failed"
"""OpenSSL's words, by which the MQTT client's errors can be told apart."""
_CERTIFICATE = re.compile(f"{ssl.PEM_HEADER}.*?{ssl.PEM_FOOTER}", re.DOTALL)


def tls_context(settings: Mqtt, pinned: bool = False) -> ssl.SSLContext | None:
    """Return the context for an mqtts:// broker, and None for any other.

    A `pinned` context trusts only a broker that presents one of the very certificates in `ca_file`, under
    any name. A device's self-signed certificate seldom has the name or address by which it is reached.
    """
    if not (settings.url or "").startswith("mqtts:"):
        return None
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        if pinned and settings.ca_file:
            _pin(context, settings.ca_file.read_text("ascii", errors="replace"))
    except (OSError, ValueError) as error:
        raise UsageError(f"mqtt.ca_file: cannot read certificates from {settings.ca_file}: {error}") from None
    if settings.cert_file:
        try:
            # With no password given, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
        except OSError as error:
            files = " and ".join(str(path) for path in (settings.cert_file, settings.key_file) if path)
            raise UsageError(
                f"cert_file: cannot read a certificate and its unencrypted key from {files}: {error}"
            ) from None
    return context


def _pin(context: ssl.SSLContext, pem: str) -> None:
    pins = {ssl.PEM_cert_to_DER_cert(one) for one in _CERTIFICATE.findall(pem)}

    class PinnedSocket(ssl.SSLSocket):
        """Compares the certificate as part of the handshake, and so before any login is sent."""

        def do_handshake(self, block: bool = False) -> None:
            super().do_handshake(block)
            if self.getpeercert(binary_form=True) not in pins:
                self.close()
                raise OSError(
                    f"{UNTRUSTED}: the broker's certificate is not in ca_file, "
                    "and no authority in that file vouches for it at this address"
                )

    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    context.sslsocket_class = PinnedSocket
