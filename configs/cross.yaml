# COPE's cross (Katti and others): four nodes each send to the one opposite, and overhear their two neighbours.
#
#         north
#   west  relay  east      Each holds three of any four packets, one from each flow, so one XOR serves all four.
#         south
scheduler: cope
phy: 802.11a
mac: dcf
packet_size: 1480 B
duration: 10 s
queue: 50
receivers:
  north: {rate: 6 Mbps, hears: {east: 100%, west: 100%}}
  east: {rate: 6 Mbps, hears: {north: 100%, south: 100%}}
  south: {rate: 6 Mbps, hears: {east: 100%, west: 100%}}
  west: {rate: 6 Mbps, hears: {north: 100%, south: 100%}}
flows:
  to-south: {from: north, to: [south], rate: 1.2 Mbps, arrivals: poisson, deadline: 4 s}
  to-west: {from: east, to: [west], rate: 1.2 Mbps, arrivals: poisson, deadline: 4 s}
  to-north: {from: south, to: [north], rate: 1.2 Mbps, arrivals: poisson, deadline: 4 s}
  to-east: {from: west, to: [east], rate: 1.2 Mbps, arrivals: poisson, deadline: 4 s}
