# COPE's first topology (Katti and others): two nodes exchange packets through the relay, and cannot hear each other.
#
# Both offer more than the cell carries. The three nodes win the medium equally often, so the relay cannot keep up
# with two senders unless each of its frames serves both. Try: rsnc compare alice-and-bob
scheduler: cope
phy: 802.11a
mac: dcf
packet_size: 1480 B
duration: 10 s
queue: 50
receivers:
  alice: {rate: 6 Mbps}
  bob: {rate: 6 Mbps}
flows:
  to-bob: {from: alice, to: [bob], rate: 2 Mbps, arrivals: poisson, deadline: 4 s}
  to-alice: {from: bob, to: [alice], rate: 2 Mbps, arrivals: poisson, deadline: 4 s}
