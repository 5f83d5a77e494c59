# The paper's first experiment: what one transmission meets, and what it makes impossible, against its rate.
title: One transmission against its rate (n = 10, m = 20)
generate: {packets: 10, receivers: 20, rates: 10-100 Mbps, deadlines: 10-50 ms}
vary:
  frame_rate: [10 Mbps, 20 Mbps, 30 Mbps, 40 Mbps, 50 Mbps, 60 Mbps, 70 Mbps, 80 Mbps, 90 Mbps, 100 Mbps]
seeds: 100
