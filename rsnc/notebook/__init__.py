"""What the Python API adds to the commands: schedulers as objects, numpy's values, and results that show themselves."""
