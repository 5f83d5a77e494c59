"""Where loss is drawn, and all else that a link does to a transmission: one small class to a file.

A receiver's key that is marked `Impairs` in `ReceiverSpec` names the file. `stack.py` applies them, after the link's
`bucket.py` if it has one, and makes the draw.
"""
