# A stream to six lossy links of mixed rates, which the sweep stream-load puts under strain.
duration: 2 s
receivers:
  d1: {rate: 12 Mbps, loss: 20%}
  d2: {rate: 12 Mbps, loss: 20%}
  d3: {rate: 9 Mbps, loss: 20%}
  d4: {rate: 9 Mbps, loss: 20%}
  d5: {rate: 6 Mbps, loss: 20%}
  d6: {rate: 6 Mbps, loss: 20%}
flows:
  video: {to: all, rate: 4 Mbps, arrivals: poisson, deadline: 100 ms}
