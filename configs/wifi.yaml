# 802.11a: its rates and timing, airtime for headers and reports, and loss that follows from each link's SNR.
phy: 802.11a
margin: 20 ms
duration: 3 s
receivers:
  near: {snr: 25 dB}
  middle: {snr: 16.4 dB}
  far: {snr: 9.5 dB, reliability: 70%}
  set: {rate: 24 Mbps, loss: 10%}
flows:
  video: {to: all, rate: 2 Mbps, deadline: 150 ms}
