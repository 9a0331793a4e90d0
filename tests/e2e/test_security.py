"""TLS, passwords and tokens, against a broker that insists on them."""

import json
import os
import ssl
import subprocess
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import pytest

from tests.support import ROOT, program
from tests.support.feeds import CONFIG, Feed
from tests.support.forked import ForkedDaemon, forked_cli
from tests.support.servers import Mosquitto

SECRET = "hunter2-s3cret"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """Self-signed certificates, each its own authority."""
    folder = tmp_path_factory.mktemp("keys")
    for name in ("server", "client"):
        arguments = (
            f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} "
            f"-addext subjectAltName=IP:127.0.0.1 -keyout {name}.key -out {name}.pem"
        )
        subprocess.run([program("openssl"), *arguments.split()], cwd=folder, check=True)
    passwords = [program("mosquitto_passwd"), "-b", "-c", folder / "passwords", "feed", SECRET]
    subprocess.run(passwords, check=True)
    subprocess.run([*passwords[:2], passwords[3], "beta-monitor", SECRET], check=True)
    return folder


@pytest.fixture
def strict(tmp_path, keys):
    settings = f"""
cafile {keys}/client.pem
certfile {keys}/server.pem
keyfile {keys}/server.key
require_certificate true
allow_anonymous false
password_file {keys}/passwords
acl_file {ROOT}/deploy/mosquitto/acl
"""
    with Mosquitto(tmp_path, settings) as broker:
        yield f"mqtts://beta-monitor@127.0.0.1:{broker.port}"


def credentials(keys, authority="server", password=SECRET):
    return f"""
broker.ca_file = "{keys}/{authority}.pem"
broker.cert_file = "{keys}/client.pem"
broker.key_file = "{keys}/client.key"
broker.password = "{password}"
{CONFIG}"""


def test_mutual_tls_with_a_password_and_the_shipped_access_rules(tmp_path, keys, strict):
    with ForkedDaemon(tmp_path, strict, credentials(keys)) as daemon:
        options = ["--ca-file", keys / "server.pem", "--cert-file", keys / "client.pem"]
        options += [
            "--key-file",
            keys / "client.key",
            "--broker",
            strict.replace("beta-monitor", "feed"),
        ]
        lines = "\n".join(map(json.dumps, Feed(None).ticks(1000)))
        assert "refused" in forked_cli("publish", "-", *options, input=lines, code=1).stderr
        known = os.environ | {"BETA_MONITOR_PASSWORD": SECRET}
        forged = '{"weights": {"HIGH": 9}}'
        forked_cli("publish", "-", *options, "--topic", "positions/core", input=forged, env=known)
        forked_cli("publish", "-", *options, input=lines, env=known)
        daemon.await_ticks(3000)
        assert daemon.portfolio()["beta"] == pytest.approx(1)
        assert (
            SECRET not in daemon.log + daemon.get("/metrics")[1] + daemon.get("/api/v1/status")[1]
        )


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"authority": "client"}, "CERTIFICATE_VERIFY_FAILED"),
        ({"password": "wrong"}, "Not authorized"),
    ],
)
def test_an_unknown_broker_or_a_wrong_password_is_named(tmp_path, keys, strict, fault, message):
    daemon = ForkedDaemon(tmp_path, strict, credentials(keys, **fault))
    daemon.is_up = lambda: message in daemon.log
    with daemon:
        assert daemon.get("/-/ready") == (503, "not ready: not connected to the broker\n")
        assert daemon.stop() == 0
    assert "Traceback" not in daemon.log


def test_https_is_read_only_and_needs_the_token(tmp_path, broker, keys):
    http = f'http.cert_file = "{keys}/server.pem"\nhttp.key_file = "{keys}/server.key"\n'
    daemon = ForkedDaemon(tmp_path, broker, f'{http}http.token = "{SECRET}"\n{CONFIG}')
    context = ssl.create_default_context(cafile=keys / "server.pem")

    def answer(path, token="", method="GET"):
        headers = {"Authorization": f"Bearer {token}"}
        request = Request(f"https://127.0.0.1:{daemon.port}{path}", headers=headers, method=method)
        try:
            with urlopen(request, context=context) as response:
                return response.status
        except HTTPError as error:
            return error.code

    daemon.is_up = lambda: answer("/-/ready") == 200
    with daemon:
        for path in ("/metrics", "/api/v1/betas", "/api/v1/status", "/api/v1/history/alerts"):
            assert [answer(path), answer(path, "wrong"), answer(path, SECRET)] == [401, 401, 200]
            assert answer(path, SECRET, "POST") == 405
        assert answer("/") == answer("/-/healthy") == 200
        assert "status page at https://" in daemon.log
        assert SECRET not in daemon.log
