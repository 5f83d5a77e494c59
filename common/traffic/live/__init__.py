"""Where real programs' packets enter and leave the emulation. Only a daemon under `realtime` imports these."""
