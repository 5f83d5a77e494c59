"""The rules of `mac: dcf`: who may start when, and what is acknowledged and retried."""
