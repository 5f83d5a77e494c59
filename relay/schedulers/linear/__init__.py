"""What the schedulers that send combinations have in common. It uses nothing but the public view."""
