# The paper's fourth experiment: miss ratio against the number of packets.
title: Miss ratio against packets (m = 10)
generate: {receivers: 10, rates: 10-50 Mbps}
vary:
  packets: [10, 15, 20, 25, 30, 35, 40]
  deadlines: [10-50 ms, 10-80 ms]
schedulers: [sin1, dsf, rsnc, lookahead]
seeds: 100
