# The paper's second experiment: miss ratio against the range of rates.
#
# Its text does not list the ranges. These slide from its slower one to its faster one.
title: Miss ratio against the range of rates (n = m = 10)
generate: {packets: 10, receivers: 10, deadlines: 10-50 ms}
vary:
  rates: [10-50 Mbps, 20-60 Mbps, 30-70 Mbps, 40-80 Mbps, 50-90 Mbps, 60-100 Mbps]
schedulers: [sin1, dsf, rsnc, lookahead]
seeds: 100
