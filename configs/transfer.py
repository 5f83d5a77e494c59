"""The two programs of network.yaml: `serve` sends a megabyte over TCP, and `fetch HOST` times and checks it."""

import random
import socket
import sys
import time

PORT = 5001
DATA = random.Random(1).randbytes(1_000_000)


def serve() -> None:
    with socket.create_server(("", PORT)) as server:
        while True:
            with server.accept()[0] as client:
                client.sendall(DATA)


def connect(host: str) -> socket.socket:
    for _ in range(100):
        try:
            return socket.create_connection((host, PORT), timeout=30)
        except ConnectionRefusedError:  # the server is still starting
            time.sleep(0.1)
    sys.exit(f"no server answers at {host}")


def fetch(host: str) -> None:
    with connect(host) as sock, sock.makefile("rb") as stream:
        began = time.monotonic()
        data = stream.read()
    seconds = time.monotonic() - began
    if data != DATA:
        sys.exit(f"the {len(data):,} bytes that came are not those that were sent")
    print(f"{len(data):,} bytes came intact in {seconds:.2f} s: {len(data) * 8 / seconds / 1e6:.2f} Mbps")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["serve"]:
            serve()
        case ["fetch", host]:
            fetch(host)
        case _:
            sys.exit(__doc__)
