"""`pcap`: the UDP datagrams of a pcap or pcapng file, at their own times."""

from collections.abc import Iterator

from common import limits
from common.errors import InputError
from common.protocol.messages import Arrival, Schedule
from common.remarks import Remark
from common.scenario.spec import FlowSpec
from common.scenario.units import show_size
from common.traffic.captures.datagrams import CaptureReader
from common.traffic.captures.first_release import FirstReleaseCapture
from common.traffic.endpoint import Endpoint, Survey


class Pcap(Endpoint):
    def __init__(self, flow: FlowSpec, schedule: Schedule) -> None:
        assert flow.pcap
        self._path = flow.pcap
        self._port = flow.port
        self._is_sent_to_sender = flow.sender is not None
        self._first_release = FirstReleaseCapture(flow.pcap, flow.port)

    def read(self) -> Iterator[Arrival]:
        reader = CaptureReader(self._path, self._port)
        yield from reader.arrivals()
        if not reader.account.datagrams:
            yield from self._first_release.read()

    def survey(self, schedule: Schedule) -> Survey:
        """Of the whole file, so that a fault in it is found before the run.

        Release 1.0.0 overlooked some faults. What it accepted is still accepted, with a warning in place of the error.
        """
        reader = CaptureReader(self._path, self._port)
        account = reader.account
        span = schedule.stop - schedule.start
        count = sum(arrival.time < span for arrival in reader.arrivals())
        is_empty = not account.datagrams
        faults = [account.why_empty()] if is_empty else list(account.faults())
        if faults and not self._first_release.was_accepted():
            raise InputError(f"{self._path}: {faults[0]}")
        if self._is_sent_to_sender and account.bytes > limits.SENDER_FILE_BYTES:
            most = show_size(limits.SENDER_FILE_BYTES, 3)
            raise InputError(f"{self._path}: unpacked, it is over the limit of {most} on a sender's file")
        if is_empty:
            count, largest = self._first_release.measure()
            reading = f"{account.format}, read as release 1.0.0 read it; datagrams: {count:,}"
            warnings = [f"{faults[0]}; what release 1.0.0 took for its datagrams is played, and may be wrong"]
        else:
            largest = account.largest
            reading, warnings = account.reading(), [*faults, *account.warnings()]
        name = self._path.name
        remarks = Remark(f"{name}: {reading}"), *(Remark(f"{name}: {text}", is_warning=True) for text in warnings)
        return Survey(count, largest, remarks)

    def as_first_released(self) -> Endpoint:
        """A folder whose log lost its first line also passes for that release's, and may hold any capture."""
        return self._first_release if self._first_release.was_accepted() else self
