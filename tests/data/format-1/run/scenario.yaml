# The scenario as rsnc ran it.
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
  p1: {file: inputs/note.txt, benefit: 2.0}
  p2: {size: 300 B}
receivers:
  a:
    rate: 1 Mbps
    limit: 300 kbps
    burst: 1000 B
    loss: 0.3
    has: [p2]
    wants: {p1: 50 ms, p3: 1 ms}
  b:
    rate: {0 s: 2 Mbps, 100 ms: 500 kbps}
    bursts: {good: 40 ms, bad: 10 ms, loss: 0.9}
    report_loss: 0.2
    delay: 2 ms
    jitter: 500 us
    has: [p1]
    wants: {p2: 50 ms}
  c: {trace: inputs/link.txt, trace_window: 50 ms}
flows:
  tick: {to: all, deadline: 80 ms, benefit: 0.5, every: 20 ms, arrivals: poisson, count: 6, start: 10 ms}
  call:
    to: [b]
    from: a
    deadline: 60 ms
    file: inputs/note.txt
    rate: 8 kbps
    size: 20 B
    hold: 5 ms
    retries: 2
