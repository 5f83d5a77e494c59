# The scenario as rsnc ran it.
seed: 1
scheduler: cope
side_information: learned
packet_size: 1250 B
phy: 802.11a
mac: dcf
margin: 0 s
repair: true
queue: 4096
store: 4096
search_steps: 20000
receivers:
  a: {rate: 6 Mbps, loss: 0.3}
  b:
    rate: 24 Mbps
    loss: 0.3
    hears: {a: 0.5}
  c:
    rate: 12 Mbps
    hears: {a: 0.8, b: 0.8}
flows:
  ab:
    to: [b]
    from: a
    deadline: 20 ms
    every: 1 ms
    size: 200 B
    count: 8
    retries: 1
  ba:
    to: [a]
    from: b
    deadline: 20 ms
    every: 1 ms
    size: 200 B
    count: 8
    retries: 1
  v: {to: all, deadline: 15 ms, every: 3 ms, size: 200 B, count: 3}
