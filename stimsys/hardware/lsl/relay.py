"""Letting clients with liblsl 1.17 or older find every stream on this computer.

Such a client asks the network, where we do not listen, and one port of 127.0.0.1, where only one socket can hear it.
The relay is that socket. It repeats each query to the outlets' own ports, and they answer the client themselves.
"""

import logging
import socket
import sys
import threading
from contextlib import suppress
from functools import cache

log = logging.getLogger(__name__)

_LOOPBACK = "127.0.0.1"
_QUERY = b"LSL:shortinfo"
_LARGEST_DATAGRAM = 65535


@cache
def start_relay(query_port: int, outlet_ports: range) -> None:
    """Relay queries for as long as this process lives. Of several relays, whichever hears a query serves all."""
    listener = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    if sys.platform == "darwin":  # where two sockets cannot otherwise share an address
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
    try:
        listener.bind((_LOOPBACK, query_port))
    except OSError as error:
        listener.close()
        log.warning(
            "Cannot listen on UDP port %d (%s), so programs with liblsl 1.17 or older will not find our streams. "
            "Close the program that holds the port, or put KnownPeers = {127.0.0.1} into their lsl_api.cfg.",
            query_port,
            error.strerror,
        )
        return
    threading.Thread(target=_relay, args=(listener, outlet_ports), name="LSL relay", daemon=True).start()


def _relay(listener: socket.socket, outlet_ports: range) -> None:
    # A socket of its own, because on Windows a datagram to a closed port makes the sender's next read fail.
    with listener, socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        sender.bind((_LOOPBACK, 0))
        while True:
            query = listener.recv(_LARGEST_DATAGRAM)
            if not query.startswith(_QUERY):
                continue
            for port in outlet_ports:
                with suppress(OSError):  # the client asks again
                    sender.sendto(query, (_LOOPBACK, port))
