"""On the path of the processes that tests start. Most are brief, and spend much of their time on imports."""

import atexit
import gc

gc.set_threshold(50_000, 10, 10)
atexit.register(gc.freeze)  # or the interpreter's last collections walk every module
