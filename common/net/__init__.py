"""The real host under the daemons: UDP, addresses, its clock and its processes."""
