# Links that change: one follows a list of rates with an outage in it, and one a trace.
margin: 20 ms
duration: 4 s
receivers:
  steady: {rate: 6 Mbps}
  walker: {rate: {0 s: 6 Mbps, 1 s: 1 Mbps, 2 s: 0 Mbps, 2.5 s: 3 Mbps}}
  traced: {trace: synthetic.trace}
flows:
  video: {to: all, rate: 800 kbps, deadline: 200 ms}
