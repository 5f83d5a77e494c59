# The scenario as rsnc ran it.
seed: 1
scheduler: rsnc
side_information: learned
packet_size: 1250 B
phy: 802.11a
margin: 0 s
repair: true
queue: 4096
store: 4096
search_steps: 20000
receivers:
  d: {snr: 8.0 dB, limit: 1 Mbps}
flows:
  interfaces: {to: all, deadline: 50 ms, pcap: inputs/interfaces.pcapng}
  rounded: {to: all, deadline: 50 ms, pcap: inputs/rounded.pcapng}
  pppoe: {to: all, deadline: 50 ms, pcap: inputs/pppoe.pcap}
  plain: {to: all, deadline: 50 ms, pcap: inputs/plain.pcap}
