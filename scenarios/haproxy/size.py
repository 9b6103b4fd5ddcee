"""Holds the system at a size, or lets go of it: size.py CONTROL_PORT UNITS|auto."""

import socket
import sys

with socket.create_connection(("127.0.0.1", int(sys.argv[1])), timeout=10) as control:
    control.sendall(f"{sys.argv[2]}\n".encode())
    sys.exit(0 if control.recv(16) == b"ok\n" else 1)
