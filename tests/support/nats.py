"""A NATS cluster on loopback, from the shipped configuration."""

import json
import os
from contextlib import ExitStack, contextmanager

from paho.mqtt.client import CallbackAPIVersion, Client

from tests.support import ROOT, program, wait_until
from tests.support.ports import free_port
from tests.support.servers import Process


@contextmanager
def nats_cluster(folder, size=3):
    """Its nodes, once each takes MQTT sessions. A node's `port` and `url` are for MQTT."""
    routes = [free_port() for _ in range(size)]
    nodes = [_node(folder / f"nats-{n}", route, routes) for n, route in enumerate(routes)]
    with ExitStack() as stack:
        for node in nodes:
            stack.enter_context(node)
        for node in nodes:
            wait_until(lambda node=node: _takes_sessions(node), 120)
        yield nodes


def _node(folder, route, routes):
    folder.mkdir()
    port, text = free_port(), (ROOT / "deploy/nats/nats.conf").read_text()
    for shipped, local in {4222: free_port(), 6222: route, 1883: port}.items():
        text = text.replace(f"0.0.0.0:{shipped}", f"127.0.0.1:{local}")
    (folder / "nats.conf").write_text(text.replace("/var/lib/nats", str(folder)))
    variables = {
        "NAME": folder.name,
        "ROUTES": json.dumps([f"nats://127.0.0.1:{r}" for r in routes]),
    }
    command = [program("nats-server"), "-c", folder / "nats.conf"]
    node = Process(folder, "nats", command, port, env=os.environ | variables)
    node.url = f"mqtt://127.0.0.1:{port}"
    return node


def _takes_sessions(node):
    client = Client(CallbackAPIVersion.VERSION2, "probe", reconnect_on_failure=False)
    client.connect("127.0.0.1", node.port)
    while client.loop(1) == 0 and not client.is_connected():
        pass
    connected = client.is_connected()
    client.disconnect()
    return connected
