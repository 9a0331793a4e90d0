"""systemd's notification protocol (sd_notify), which sends one datagram for each message."""

import contextlib
import os
import socket


def notify(state: str) -> None:
    """Send a message such as "READY=1". This does nothing unless systemd started the process."""
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    if address.startswith("@"):  # This stands for Linux's abstract namespace.
        address = "\0" + address[1:]
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.setblocking(False)
        channel.sendto(state.encode(), address)
