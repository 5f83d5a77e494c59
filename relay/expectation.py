"""Whom a frame is for, by the relay's own belief: which links pay for it, and which requests it should meet.

An XOR meets each waiting request whose receiver holds its other packets, and is assumed to. A combination meets none by
itself, so its requests stay as they are until reports tell.
"""

from common.protocol.messages import Frame
from common.radio.driver import OutgoingFrame
from relay.queues.observer import Attempt
from relay.queues.requests import DONE, SENT, WAITING, OpenRequest, Packet


def address(
    frame: Frame, packets: list[Packet], *, airtime: int, header: int, spare: bool, audience: int
) -> OutgoingFrame:
    """A `spare` frame is sent in case of loss, so it is also for the links that are believed to have its packets."""
    addressed, unconfirmed = 0, []
    for packet in packets:
        sent = 0
        for request in packet.requests.values():
            if (request.state is SENT and not spare) or request.state is DONE:
                sent |= request.link.bit
            else:
                addressed |= request.link.bit
        unconfirmed.append(sent)
    return OutgoingFrame(frame, airtime, header, addressed & audience, unconfirmed, audience=audience)


def expect_of_xor(outgoing: OutgoingFrame, packets: list[Packet]) -> Attempt:
    rate, end, unpaid = outgoing.frame.rate, outgoing.frame.start + outgoing.airtime, outgoing.unpaid
    attempt = Attempt(packets)
    intended, meant = attempt.intended, 0
    for place, holding in enumerate(decoders(packets)):
        able = holding & outgoing.audience
        for request in packets[place].requests.values():
            link = request.link
            if request.state is not WAITING or not able & link.bit:
                continue
            if rate > link.rate:
                attempt.too_fast.append(request)
            elif unpaid & link.bit:
                attempt.unpaid.append(request)
            elif end + link.delay > request.deadline:
                attempt.late.append(request)
            else:
                intended.append(request)
                meant |= link.bit
    outgoing.intended = meant
    return attempt


def open_to(outgoing: OutgoingFrame, packets: list[Packet]) -> list[OpenRequest]:
    """The requests for these packets, waiting or sent, that the frame can reach in time."""
    requests = [request for packet in packets for request in packet.requests.values()]
    end = outgoing.frame.start + outgoing.airtime
    return within_reach(requests, rate=outgoing.frame.rate, end=end, links=outgoing.audience & ~outgoing.unpaid)


def within_reach(requests: list[OpenRequest], *, rate: int, end: int, links: int = -1) -> list[OpenRequest]:
    """Those on `links` that wait or were sent, and that a frame of this rate and end is in time for."""
    return [
        request
        for request in requests
        if request.state.queued
        and rate <= (link := request.link).rate
        and end + link.delay <= request.deadline
        and links & link.bit
    ]


def decoders(packets: list[Packet]) -> list[int]:
    """For each packet, the receivers believed to hold all the others."""
    everyone = -1
    if len(packets) == 1:
        return [everyone]
    hold_all, lack_one = everyone, 0
    for packet in packets:
        lack_one = (lack_one & packet.holders) | (hold_all & ~packet.holders)
        hold_all &= packet.holders
    return [hold_all | (lack_one & ~packet.holders) for packet in packets]
