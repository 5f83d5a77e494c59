"""What no scheduler can beat, worked out from a scenario alone. `capacity.py` has the argument."""
