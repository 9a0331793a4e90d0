"""RabbitMQ on loopback, with MQTT over TCP and WebSockets, and accounts with topic permissions."""

import base64
import hashlib
import json
import os
import signal
import subprocess
from contextlib import ExitStack, contextmanager, suppress

from tests.support import program
from tests.support.ports import free_port
from tests.support.servers import Process

PASSWORD = "secret"

# What each account may read and write, as patterns of routing keys. Anonymous clients are `feed`.
_TOPICS = {
    "feed": (".*", ".*"),
    "monitor": (r"^(ticks\..*|positions\.(core|traded)|fills\..*|actions)$", r"^beta-monitor\."),
}

_CONFIG = """
listeners.tcp = none
load_definitions = {folder}/definitions.json
mqtt.listeners.tcp.1 = 127.0.0.1:{mqtt}
mqtt.default_user = feed
mqtt.default_pass = {password}
mqtt.prefetch = 100
web_mqtt.tcp.ip = 127.0.0.1
web_mqtt.tcp.port = {ws}
web_mqtt.ssl.ip = 127.0.0.1
web_mqtt.ssl.port = {wss}
web_mqtt.ssl.certfile = {folder}/server.pem
web_mqtt.ssl.keyfile = {folder}/server.key
"""


class RabbitMQ(Process):
    def __init__(self, folder, mapper_port):
        command = [program("rabbitmq-server", "/usr/lib/rabbitmq/bin")]
        self.ports = {scheme: free_port() for scheme in ("mqtt", "ws", "wss")}
        self.ca_file = folder / "server.pem"
        certificate = (
            "req -x509 -newkey rsa:2048 -nodes -subj /CN=server "
            "-addext subjectAltName=IP:127.0.0.1 -keyout server.key -out server.pem"
        )
        subprocess.run([program("openssl"), *certificate.split()], cwd=folder, check=True)
        config = _CONFIG.format(folder=folder, password=PASSWORD, **self.ports)
        (folder / "rabbitmq.conf").write_text(config)
        (folder / "definitions.json").write_text(json.dumps(_definitions()))
        (folder / "plugins").write_text("[rabbitmq_mqtt,rabbitmq_web_mqtt].")
        variables = {
            "HOME": folder,
            "ERL_EPMD_PORT": mapper_port,
            "RABBITMQ_NODENAME": "test@localhost",
            "RABBITMQ_DIST_PORT": free_port(),
            "RABBITMQ_CONFIG_FILE": folder / "rabbitmq.conf",
            "RABBITMQ_ENABLED_PLUGINS_FILE": folder / "plugins",
            "RABBITMQ_MNESIA_BASE": folder / "data",
            "RABBITMQ_LOG_BASE": folder,
            "RABBITMQ_LOGS": "-",
            "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": "+sbwt none +sbwtdcpu none +sbwtdio none "
            "-kernel inet_dist_use_interface {127,0,0,1}",
        }
        env = os.environ | {name: str(value) for name, value in variables.items()}
        super().__init__(
            folder, "rabbitmq", command, self.ports["mqtt"], env=env, start_new_session=True
        )

    def __exit__(self, *_):
        if self.process:  # The command is a script, and the server is its child.
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait(60)

    def is_up(self):
        return "Server startup complete" in self.log

    def url(self, scheme="mqtt", port=None):
        """The URL for the least-privilege account."""
        path = "" if scheme == "mqtt" else "/ws"
        return f"{scheme}://monitor:{PASSWORD}@127.0.0.1:{port or self.ports[scheme]}{path}"


@contextmanager
def rabbitmq_server(folder):
    """Erlang's port mapper is started here, because one that Erlang starts would outlive us."""
    port = free_port()
    command = [program("epmd"), "-address", "127.0.0.1", "-port", port]
    with ExitStack() as stack:
        stack.enter_context(Process(folder, "epmd", command, port))
        yield stack.enter_context(RabbitMQ(folder, port))


def _definitions():
    salt = b"salt"
    digest = base64.b64encode(salt + hashlib.sha256(salt + PASSWORD.encode()).digest()).decode()
    login = {"password_hash": digest, "hashing_algorithm": "rabbit_password_hashing_sha256"}
    resources = dict.fromkeys(("configure", "read", "write"), r"^(mqtt-subscription-|amq\.topic$)")
    return {
        "vhosts": [{"name": "/"}],
        "users": [{"name": user, "tags": "", **login} for user in _TOPICS],
        "permissions": [{"user": user, "vhost": "/", **resources} for user in _TOPICS],
        "topic_permissions": [
            {"user": user, "vhost": "/", "exchange": "amq.topic", "read": read, "write": write}
            for user, (read, write) in _TOPICS.items()
        ],
    }
