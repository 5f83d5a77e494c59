# Imperfect links: independent loss, bursts of loss, delay, jitter, lost reports and a token bucket.
margin: 20 ms
duration: 3 s
receivers:
  lossy: {rate: 6 Mbps, loss: 20%}
  bursty: {rate: 6 Mbps, bursts: {good: 400 ms, bad: 60 ms}}
  distant: {rate: 6 Mbps, loss: 5%, delay: 20 ms, jitter: 5 ms, report_loss: 30%}
  throttled: {rate: 6 Mbps, limit: 800 kbps, burst: 5 kB}
flows:
  video: {to: all, rate: 1 Mbps, deadline: 250 ms}
