"""The guard around the whole suite. Its audit events are raised by hand, so nothing is sent anywhere."""

import subprocess
import sys
from urllib.parse import urlsplit

import pytest
from dwave.cloud.config import load_config

ELSEWHERE = [
    ("socket.connect", None, ("192.0.2.1", 443)),
    ("socket.connect", None, ("2001:db8::1", 443, 0, 0)),
    ("socket.sendto", None, ("192.0.2.1", 53)),
    ("socket.getaddrinfo", "example.invalid", 443, 0, 0, 0),
    ("socket.gethostbyname", "127.0.0.1.example.invalid"),
]


@pytest.mark.parametrize("event", ELSEWHERE)
def test_other_hosts_are_refused(event):
    with pytest.raises(PermissionError, match="only loopback"):
        sys.audit(*event)


def test_subprocesses_are_guarded_too():
    allowed = ("socket.connect", None, ("::1", 1))
    script = f"import sys; sys.audit(*{allowed}); print('loopback'); sys.audit(*{ELSEWHERE[0]})"
    process = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "loopback" in process.stdout and "PermissionError" in process.stderr


def test_ocean_sees_neither_the_users_file_nor_a_default_endpoint(monkeypatch, tmp_path):
    (tmp_path / "dwave.conf").write_text("[mine]\ntoken = MADE-UP\n")
    monkeypatch.chdir(tmp_path)
    config = load_config()
    assert "token" not in config
    for name in ("endpoint", "metadata_api_endpoint", "leap_api_endpoint"):
        assert urlsplit(config[name]).hostname == "127.0.0.1"
