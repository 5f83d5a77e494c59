# Live UDP: what a program sends to port 5000 comes out at ports 6001 to 6003, across lossy links.
#
# It runs until Ctrl-C. docs/ports.md streams video through it with ffmpeg.
margin: 20 ms
receivers:
  d1: {rate: 54 Mbps, loss: 10%}
  d2: {rate: 24 Mbps, loss: 10%}
  d3: {rate: 12 Mbps, loss: 10%}
flows:
  live:
    listen: 127.0.0.1:5000
    to: {d1: "127.0.0.1:6001", d2: "127.0.0.1:6002", d3: "127.0.0.1:6003"}
    deadline: 800 ms
