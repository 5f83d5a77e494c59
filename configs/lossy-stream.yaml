# The default: a short stream over lossy links, where both coding and the choice of rate matter.
#
# All four receivers want the video, and each loses other packets of it, so one XOR repairs several. The
# two fast ones also get a game's packets, which cannot wait behind many slow frames.
margin: 20 ms               # room for a slow host
duration: 3 s
receivers:
  tv: {rate: 6 Mbps, loss: 15%}
  laptop: {rate: 4 Mbps, loss: 15%}
  tablet: {rate: 1.5 Mbps, loss: 15%}
  phone: {rate: 1 Mbps, loss: 15%}
flows:
  video: {to: all, rate: 600 kbps, deadline: 400 ms}
  game: {to: [tv, laptop], every: 25 ms, arrivals: poisson, deadline: 100 ms}
