# The paper's third experiment: miss ratio against the number of receivers.
title: Miss ratio against receivers (n = 10)
generate: {packets: 10, deadlines: 10-50 ms}
vary:
  receivers: [5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]
  rates: [10-50 Mbps, 50-100 Mbps]
schedulers: [sin1, dsf, rsnc, lookahead]
seeds: 100
