"""Reading a run folder. Nothing here imports the relay's core or the receiver's."""
