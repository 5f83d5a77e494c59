"""Reads the UDP datagrams of a capture file. See docs/captures.md.

`files` gives a file's packets, by way of `pcap` or `pcapng`. `links` and `wifi` find the IP packet in each, `ip` reads
it, and `fragments` joins those that are pieces. `datagrams` drives them all, and `account` says what became of each
packet. Every packet is either part of a datagram that is played, or is counted as skipped.

It is written here because no library would do. dpkt reads every pcapng interface as the first, and raises on valid
IPv6 and MPLS. python-pcapng gives float times without their offset, pycapng misses big-endian sections, and scapy is
under the GPL.
"""
