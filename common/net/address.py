"""UDP addresses as text."""

Address = tuple[str, int]


def parse_address(text: object) -> Address:
    host, _, port = str(text).strip().rpartition(":")
    if not (host.strip("[]") and port.isascii() and port.isdigit() and len(port) < 6 and int(port) < 65536):
        raise ValueError(f"{text!r} is not an address; write HOST:PORT, such as 127.0.0.1:5000")
    return host.strip("[]"), int(port)


def show_address(address: Address) -> str:
    host, port = address[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
