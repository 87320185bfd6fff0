"""Refuses any connection or name look-up that would leave this machine.

tests/conftest.py runs this file, and puts its folder on PYTHONPATH so that Python runs it in subprocesses.
"""

import ipaddress
import sys


def is_local(host):
    host = host.decode() if isinstance(host, bytes) else host
    if host in (None, "", "localhost"):
        return True
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return False
    address = getattr(address, "ipv4_mapped", None) or address
    return address.is_loopback or address.is_unspecified


def refuse_other_hosts(event, arguments):
    if event in ("socket.connect", "socket.sendto", "socket.sendmsg"):
        host = arguments[1][0] if isinstance(arguments[1], tuple) else None  # else a Unix socket
    elif event in ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"):
        host = arguments[0]
    else:
        return
    if not is_local(host):
        raise PermissionError(f"tests may reach only loopback addresses, not {host!r}")


sys.addaudithook(refuse_other_hosts)
