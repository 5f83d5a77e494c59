# The default: a short stream over lossy links, where both coding and the choice of rate matter.
#
# Each receiver loses different packets, so one XOR repairs several. At the phone's rate the stream nearly
# fills the medium, so the relay must at times leave the phone out to keep the others in time.
margin: 20 ms               # room for a slow host
duration: 3 s
receivers:
  tv: {rate: 3 Mbps, loss: 15%}
  desktop: {rate: 3 Mbps, loss: 15%}
  laptop: {rate: 2 Mbps, loss: 15%}
  tablet: {rate: 2 Mbps, loss: 15%}
  phone: {rate: 1 Mbps, loss: 15%}
flows:
  video: {to: all, rate: 900 kbps, arrivals: poisson, deadline: 200 ms}
