# The paper's example: the largest XOR is not the best frame.
#
# p1⊕p2⊕p3 would serve all three at once, but at 2 kbps it takes 5 s and d1 misses. RSNC sends p1 alone at
# 5 kbps, then p2⊕p3 at 2 kbps, and all hit. Try --scheduler dsf to see the miss.
side_information: fixed
packet_size: 10 kbit
receivers:
  d1: {rate: 5 kbps, has: [p2, p3], wants: {p1: 4 s}}
  d2: {rate: 2 kbps, has: [p1, p3], wants: {p2: 8 s}}
  d3: {rate: 2 kbps, has: [p1, p2], wants: {p3: 8 s}}
