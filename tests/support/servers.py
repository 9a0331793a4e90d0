"""Real servers on loopback, each in a folder of its own. All are context managers."""

import json
import os
import re
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import psycopg

from tests.support import ROOT, program, wait_until
from tests.support.ports import free_port


class Process:
    """A child process that can be stopped and started again. Its output goes to one log."""

    def __init__(self, folder, name, command, port, **options):
        self.command, self.port, self.options = list(map(str, command)), port, options
        self.log_file = Path(folder, f"{name}.log")
        self.process = None

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_):
        self.stop(signal.SIGKILL)

    @property
    def log(self):
        return self.log_file.read_text()

    def spawn(self):
        with self.log_file.open("ab") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log, **self.options)
        return self

    def start(self):
        self.spawn()
        wait_until(lambda: self.process.poll() is not None or self.is_up())
        assert self.process.poll() is None, self.log
        return self

    def is_up(self):
        socket.create_connection(("127.0.0.1", self.port), 1).close()
        return True

    def stop(self, how=signal.SIGTERM):
        """Returns the exit code."""
        if self.process:
            self.process.send_signal(how)
            return self.process.wait(60)
        return None


class Mosquitto(Process):
    """With the shipped configuration, or else Mosquitto's defaults. `extra` lines come last."""

    def __init__(self, folder, extra="", shipped=True):
        port, self.folder = free_port(), Path(tempfile.mkdtemp(dir=folder))
        text = "listener 1883\nallow_anonymous true\n"
        if shipped:
            text = (ROOT / "deploy/mosquitto/mosquitto.conf").read_text()
        text = text.replace("listener 1883", f"listener {port} 127.0.0.1")
        text = re.sub(r"(?m)^(persistence_location).*", rf"\1 {self.folder}/", text)
        config = self.folder / "mosquitto.conf"
        config.write_text(f"user root\n{text}\n{extra}\n")  # ignored unless we are root
        super().__init__(self.folder, "mosquitto", [program("mosquitto"), "-c", config], port)
        self.url = f"mqtt://127.0.0.1:{port}"

    def forget(self):
        """Call while stopped: lose every session."""
        (self.folder / "mosquitto.db").unlink(missing_ok=True)


class Postgres(Process):
    def __init__(self):
        places = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
        initdb, postgres = program("initdb", *places), program("postgres", *places)
        self.folder, port = Path(tempfile.mkdtemp(prefix="postgres-")), free_port()
        options = {"cwd": self.folder}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            shutil.chown(self.folder, "nobody")
            options["user"] = "nobody"
        subprocess.run(
            [initdb, "-D", "data", "-U", "test", "-A", "trust", "-E", "UTF8", "--no-sync"],
            check=True,
            capture_output=True,
            **options,
        )
        command = [postgres, "-D", "data", "-p", port, "-h", "127.0.0.1", "-k", ""]
        super().__init__(self.folder, "postgres", command, port, **options)

    def __exit__(self, *_):
        self.stop(signal.SIGQUIT)
        shutil.rmtree(self.folder)

    def url(self, database="postgres"):
        return f"postgresql://test@127.0.0.1:{self.port}/{database}"

    def is_up(self):
        try:
            psycopg.connect(self.url()).close()
        except psycopg.OperationalError:
            return False
        return True

    def stop(self, how=signal.SIGINT):
        """SIGINT is a fast shutdown, and SIGQUIT a crash."""
        return super().stop(how)

    def new_database(self):
        name = f"test_{secrets.token_hex(4)}"
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)


class Webhook:
    """Keeps the JSON that it accepts. Set `status` to refuse."""

    def __init__(self):
        self.received, self.refused, self.status = [], [], 200
        webhook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                status = webhook.status
                (webhook.received if status == 200 else webhook.refused).append(body)
                self.send_response(status)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}/hook"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
