"""A receiver's link: the values that its keys take, what they resolve to, and changes to them during a run."""
