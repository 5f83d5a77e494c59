# A scenario to edit: a small batch and a stream, with the common keys explained.
#
# Rates, times and sizes need units. Only `receivers` is required. Paths are relative to this file.
seed: 1                     # for payloads, loss, jitter and random arrivals
scheduler: rsnc             # or another built-in one, such as edf, lookahead or adaptive; or my_file.py:MyScheduler
side_information: learned   # or fixed: receivers decode with their first `has` alone, as in the paper
packet_size: 1250 B         # for packets with no file
phy: ideal                  # or 802.11a, with its eight rates; then `mac: dcf` adds backoff, collisions and ACKs
margin: 20 ms               # plan to be this early, so that a slow host changes no verdict

packets:                    # optional: a packet exists once a receiver names it
  p1: {benefit: 2}          # add `file: photo.jpg` to send a file of up to 60,000 B

receivers:
  d1:
    rate: 200 kbps          # the fastest frame that it can hear
    has: [p2, p3]           # what it has overheard
    wants: {p1: 100 ms}     # and what it wants, by when
  d2:
    rate: 100 kbps
    has: [p1, p3]
    wants: {p2: 400 ms}
    loss: 10%               # or over time: {0 s: 1%, 1 s: 30%}. Also: delay, jitter, bursts, uplink
  d3:
    rate: 100 kbps
    limit: 80 kbps          # a token bucket, which holds up to `burst`
    burst: 2500 B
    has: [p1, p2]
    wants: {p3: 400 ms}

flows:                      # optional: packets that keep arriving, named tick.0, tick.1, ...
  tick: {to: all, every: 100 ms, count: 15, size: 500 B, start: 200 ms, deadline: 300 ms}
