"""Requests under a foreign name, and requests that are malformed."""

import socket

from monitor.config import load_http
from tests.support.feeds import CONFIG
from tests.support.forked import ForkedDaemon, forked_cli


def test_only_the_allowed_hosts_are_answered(tmp_path, broker):
    daemon = ForkedDaemon(
        tmp_path, broker, f'http.allowed_hosts = ["Desk.example", "::1"]\n{CONFIG}'
    )

    def answer(host, path="/api/v1/portfolios"):
        daemon.headers = {"Host": host}
        return daemon.get(path)

    daemon.is_up = lambda: answer("desk.example", "/-/ready")[0] == 200
    with daemon:
        for host in ("desk.example", "DESK.example:80", "desk.example.", "[::1]:9763", "[::1]"):
            assert answer(host)[0] == 200, host
        for host in ("other.example", "desk.example.other.example", "127.0.0.1", "", "[", "::1"):
            for path in ("/", "/metrics", "/api/v1/portfolios"):
                status, text = answer(host, path)
                assert (status, "http.allowed_hosts" in text) == (403, True), host
        forked_cli("status", "--config", daemon.config, "--format", "json")


def test_init_allows_only_the_names_of_loopback(tmp_path):
    for number, options in enumerate(([], ["--daily"])):
        forked_cli("init", path := tmp_path / f"{number}.toml", *options)
        assert load_http(path).allowed_hosts == ("localhost", "127.0.0.1", "::1")


def test_a_token_that_ends_in_a_carriage_return_is_not_logged(tmp_path, broker):
    with ForkedDaemon(tmp_path, broker, f'http.token = "s3cret"\n{CONFIG}') as daemon:
        with socket.create_connection(("127.0.0.1", daemon.port)) as client:
            client.sendall(
                b"GET /metrics HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer s3cret\r\r\n\r\n"
            )
            assert b" 400 " in client.recv(100)
        daemon.headers = {"Host": "any.example"}  # There is no list of hosts.
        assert daemon.is_up()
        daemon.stop()
    assert "s3cret" not in daemon.log
    assert "malformed" in daemon.log
