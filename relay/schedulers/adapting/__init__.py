"""The parts of `adaptive`. They use nothing but the public view."""
