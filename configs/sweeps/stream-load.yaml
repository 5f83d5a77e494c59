# The schedulers on a stream as its load rises, with and without the loss that gives coding its chance.
title: One stream to six receivers, as load rises
scenario: load
vary:
  flows.video.rate: [2 Mbps, 3 Mbps, 4 Mbps, 5 Mbps, 6 Mbps, 7 Mbps, 8 Mbps]
  receivers.*.loss: [20%, 0%]
schedulers: [edf, sin1, cope, dsf, rsnc, lookahead]
seeds: 6
