"""A lab host: sends UDP at the rates that standard input gives as 'address bit/s', and swallows what it is sent."""

import os
import select
import socket
import time
from contextlib import suppress

PORT, FRAME, HEADERS = 9, 1250, 42

sock = socket.socket(type=socket.SOCK_DGRAM)
sock.bind(("", PORT))
rates, owed, last = {}, {}, time.monotonic()
while True:
    if select.select([0], [], [], 0.005)[0]:
        if not (lines := os.read(0, 4096).decode().splitlines()):
            break
        rates |= {address: float(bps) for address, bps in map(str.split, lines)}
    elapsed, last = (now := time.monotonic()) - last, now
    for address, bps in rates.items():
        frames, owed[address] = divmod(owed.get(address, 0) + bps * elapsed / 8 / FRAME, 1)
        for _ in range(int(frames)):
            with suppress(OSError):
                sock.sendto(bytes(FRAME - HEADERS), (address, PORT))
