"""A TCP proxy on loopback that loses data without closing anything, as a bad network does."""

import socket
import threading
from contextlib import suppress
from dataclasses import dataclass, field

from tests.support.ports import free_port


@dataclass
class Wire:
    """One connection, and which of its directions still carry anything."""

    client: socket.socket
    server: socket.socket
    up: bool = True
    down: bool = True
    passed_up: bytearray = field(default_factory=bytearray)  # What the server has been sent.


class Proxy:
    """`watch(wire, data)` sees what a client sends before it is passed on."""

    def __init__(self, target):
        self.port, self.wires, self.refusing = free_port(), [], False
        self.watch = lambda wire, data: None
        self._target = target
        self._listener = socket.create_server(("127.0.0.1", self.port))

    def __enter__(self):
        _background(self._accept)
        return self

    def __exit__(self, *_):
        for end in (self._listener, *(end for w in self.wires for end in (w.client, w.server))):
            hang_up(end)
            end.close()

    def cut(self, *, up=True, down=True):
        """Silence the present connections. Later ones work."""
        for wire in self.wires:
            wire.up, wire.down = not up, not down

    def refuse(self):
        """Hang up on the present connections, and on later ones while `refusing`."""
        self.refusing = True
        for wire in self.wires:
            hang_up(wire.client)

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                if self.refusing:
                    with client:
                        client.recv(2**16)
                    continue
                wire = Wire(client, socket.create_connection(("127.0.0.1", self._target)))
                self.wires.append(wire)
                _background(self._carry, wire, "up", wire.client, wire.server)
                _background(self._carry, wire, "down", wire.server, wire.client)

    def _carry(self, wire, direction, source, sink):
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(2**16):
                if direction == "up":
                    self.watch(wire, data)
                if getattr(wire, direction):
                    sink.sendall(data)
                    if direction == "up":
                        wire.passed_up += data
        if getattr(wire, direction):
            hang_up(sink)


def hang_up(end):
    with suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)


def _background(job, *arguments):
    threading.Thread(target=job, args=arguments, daemon=True).start()
