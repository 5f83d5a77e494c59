"""Where a flow's packets come from, and where they go."""
