"""What the user wrote: its keys, units, YAML and traces, and the scenario that they resolve to."""
