"""Runs in the guest: a Bluetooth Classic GPS on RFCOMM channel 1 of the adapter whose address is given."""

import socket
import sys
import time
from contextlib import suppress
from functools import reduce
from operator import xor

with socket.socket(socket.AF_BLUETOOTH, socket.SOCK_STREAM, socket.BTPROTO_RFCOMM) as server:
    server.bind((sys.argv[1], 1))
    server.listen()
    while True:
        with server.accept()[0] as link, suppress(OSError):
            while True:
                body = time.strftime("GPRMC,%H%M%S,A,4807.038,N,01131.000,E,0.0,0.0,%d%m%y,,,A").encode()
                link.sendall(b"$%s*%02X\r\n" % (body, reduce(xor, body)))
                time.sleep(1 - time.time() % 1)
