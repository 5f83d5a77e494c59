duration: 200 ms
packets: {p: {size: 500 B}}
receivers:
  a: {rate: 1 Mbps, loss: 20%, wants: {p: 50 ms}}
  b: {rate: 2 Mbps, bursts: {good: 100 ms, bad: 20 ms}, has: [p]}
flows:
  f: {to: all, every: 20 ms, deadline: 30 ms}
