# A TCP transfer across a lossy link, between two Python programs. Run it with --allow-code.
#
# Each node has its own IP interface, and the nodes' names resolve. Put your own programs in place of these. The client's
# result is in the run folder, in programs/client.out. With `repair: false`, TCP meets the losses itself.
network: {deadline: 200 ms}
receivers:
  phone: {rate: 6 Mbps, loss: 10%, delay: 10 ms}
programs:
  server: {at: relay, run: python3 transfer.py serve, background: true}
  client: {at: phone, run: python3 transfer.py fetch relay}
