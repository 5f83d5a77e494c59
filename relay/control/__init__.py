"""The emulator's own path to the receivers, outside the channel: briefings, and notices of misses with their reasons.

It sees both what the relay intended and what became of each frame. The belief never imports it.
"""
