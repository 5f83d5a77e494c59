"""What the channel, the relay and the auditor all know of a radio: airtime, rates and token buckets."""
