# Every key of format 1 but those for 802.11a, captures and live flows.
seed: 5
scheduler: rsnc
side_information: learned
packet_size: 500 B
phy: ideal
margin: 1 ms
duration: 200 ms
repair: true
report_interval: 5 ms
queue: 64
store: 4
window: 16
search_steps: 5000
effort: 100
packets:
  p1: {file: note.txt, benefit: 2}
  p2: {size: 300 B}
receivers:
  a: {rate: 1 Mbps, limit: 300 kbps, burst: 1 kB, loss: 30%, has: [p2], wants: {p1: 50 ms, p3: 1 ms}}
  b:
    rate: {0 s: 2 Mbps, 100 ms: 500 kbps}
    bursts: {good: 40 ms, bad: 10 ms, loss: 0.9}
    report_loss: 0.2
    delay: 2 ms
    jitter: 500 us
    has: [p1]
    wants: {p2: 50 ms}
  c: {trace: link.txt, trace_window: 50 ms}
flows:
  tick: {to: all, every: 20 ms, arrivals: poisson, count: 6, start: 10 ms, deadline: 80 ms, benefit: 0.5}
  call: {from: a, to: [b], file: note.txt, size: 20 B, rate: 8 kbps, deadline: 60 ms, hold: 5 ms, retries: 2}
