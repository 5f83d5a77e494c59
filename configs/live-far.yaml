# Live UDP across long links that lose a fifth of their frames, where no repair could come in time.
#
# A report of a loss is back after 200 ms, and a repair would take 100 ms more. docs/ports.md streams video through it.
scheduler: adaptive
receivers:
  d1: {rate: 54 Mbps, loss: 20%, delay: 100 ms}
  d2: {rate: 24 Mbps, loss: 20%, delay: 100 ms}
  d3: {rate: 12 Mbps, loss: 20%, delay: 100 ms}
flows:
  live:
    listen: 127.0.0.1:5000
    to: {d1: "127.0.0.1:6001", d2: "127.0.0.1:6002", d3: "127.0.0.1:6003"}
    deadline: 280 ms
