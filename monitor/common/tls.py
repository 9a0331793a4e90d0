"""Builds TLS contexts, with errors that name the file at fault."""

import ssl
from pathlib import Path

from monitor.common.settings import Connection, Http
from monitor.core.base.errors import InputError


class _ExplainingSocket(ssl.SSLSocket):
    """Adds the remedy to the error for a refused certificate, wherever that error is shown."""

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except ssl.SSLCertVerificationError as error:
            error.strerror = f"{error.strerror}; see docs/security.md#certificates"
            raise


def client_context(connection: Connection) -> ssl.SSLContext | None:
    """Return the context for connecting to a broker, or None if the connection has no TLS.

    It always verifies the broker's certificate and host name.
    """
    if not connection.tls:
        return None
    try:
        context = ssl.create_default_context(cafile=connection.ca_file)
    except OSError as error:
        raise InputError(f"{connection.ca_file}: cannot load CA certificates: {error}") from None
    context.sslsocket_class = _ExplainingSocket
    return _load_certificate(context, connection.cert_file, connection.key_file)


def server_context(http: Http) -> ssl.SSLContext | None:
    """Return the context for serving HTTPS, or None if no certificate is configured."""
    if http.cert_file is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    return _load_certificate(context, http.cert_file, http.key_file)


def _load_certificate(
    context: ssl.SSLContext, cert: Path | None, key: Path | None
) -> ssl.SSLContext:
    """Add our own certificate and its key to a context, if there is a certificate."""
    try:
        if cert:
            # The empty password stops OpenSSL from prompting for one if the key is encrypted.
            context.load_cert_chain(cert, key, password="")
    except OSError as error:
        raise InputError(f"{cert}: cannot load it with an unencrypted key: {error}") from None
    return context
