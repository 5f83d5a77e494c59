# Flows of each kind: a file cut into packets, periodic packets, Poisson arrivals and a replayed capture.
#
# With --save, RUN/saved/d1/file is a copy of synthetic.trace.
margin: 20 ms
receivers:
  d1: {rate: 2 Mbps}
  d2: {rate: 1 Mbps}
flows:
  file: {to: all, file: synthetic.trace, size: 50 B, rate: 4 kbps, deadline: 200 ms}
  tick: {to: [d1], every: 20 ms, count: 100, deadline: 100 ms}
  chat: {to: [d2], every: 40 ms, arrivals: poisson, count: 50, size: 300 B, deadline: 150 ms}
  replay: {to: all, pcap: synthetic.pcap, deadline: 200 ms}
