"""A launched receiver: its options, the key among them, come on standard input."""

import msgspec

from common.control import ReceiverOptions
from common.lifeline import exit_with, read_orders, run_daemon
from receiver.daemon import ReceiverDaemon


def main() -> int:
    options = msgspec.json.decode(read_orders(), type=ReceiverOptions)
    return run_daemon(ReceiverDaemon(options), launched=True)


exit_with(main)
