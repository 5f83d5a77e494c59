# The scenario as rsnc ran it.
seed: 1
scheduler: rsnc
side_information: learned
packet_size: 1250 B
phy: ideal
margin: 0 s
repair: true
queue: 4096
store: 4096
search_steps: 20000
receivers:
  misread: {trace: inputs/commented.csv}
  down: {trace: inputs/outage.txt, delay: 3 ms}
flows:
  f: {to: all, deadline: 200 ms, every: 8 ms, size: 500 B, count: 6}
