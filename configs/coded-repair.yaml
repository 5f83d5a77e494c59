# Coded repair: ten receivers want the same 1,000 packets, and each loses a fifth of the frames.
#
# One XOR repairs many different losses. No scheme can average under 1.25 frames a packet; compare rsnc's
# frames with edf's.
receivers:
  d1: &link {rate: 10 Mbps, loss: 20%}
  d2: *link
  d3: *link
  d4: *link
  d5: *link
  d6: *link
  d7: *link
  d8: *link
  d9: *link
  d10: *link
flows:
  file: {to: all, every: 0 s, count: 1000, deadline: 10 s}
