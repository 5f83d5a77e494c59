# Two-way traffic: each sender keeps its own packets, so one XOR serves both directions.
#
# The two offer more than the medium carries. An exchange takes three frames and not four, so rsnc delivers
# 4/3 of what --scheduler edf does. `hold` lets the relay wait for the other direction's packet.
margin: 20 ms
duration: 3 s
receivers:
  alice: {rate: 2 Mbps}
  bob: {rate: 2 Mbps}
flows:
  to-bob: {from: alice, to: [bob], rate: 1 Mbps, deadline: 120 ms, hold: 20 ms}
  to-alice: {from: bob, to: [alice], rate: 1 Mbps, deadline: 120 ms, hold: 20 ms}
