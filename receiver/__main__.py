"""A launched receiver: its options, the key among them, come on standard input."""

import msgspec

from common.control import ReceiverOptions
from common.lifeline import exit_with, read_orders, run_daemon
from receiver.daemon import ReceiverDaemon


def main() -> int:
    options = msgspec.json.decode(read_orders(), type=ReceiverOptions)
    # The relay, which has lost the launcher too, gets time to end the run in order.
    return run_daemon(ReceiverDaemon(options), launched=True, outlive_s=2.5)


exit_with(main)
