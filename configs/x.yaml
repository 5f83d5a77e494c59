# COPE's X (Katti and others): two flows cross at the relay, and each destination overhears the other flow's sender.
#
#   nw     ne      nw sends to se, and ne to sw.
#     relay        The relay learns from reports what was overheard, and XORs one packet of each flow.
#   sw     se
scheduler: cope
phy: 802.11a
mac: dcf
packet_size: 1480 B
duration: 10 s
queue: 50
receivers:
  nw: {rate: 6 Mbps}
  ne: {rate: 6 Mbps}
  sw: {rate: 6 Mbps, hears: {nw: 100%}}
  se: {rate: 6 Mbps, hears: {ne: 100%}}
flows:
  to-se: {from: nw, to: [se], rate: 2 Mbps, arrivals: poisson, deadline: 4 s}
  to-sw: {from: ne, to: [sw], rate: 2 Mbps, arrivals: poisson, deadline: 4 s}
