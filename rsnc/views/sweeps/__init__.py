"""A sweep's results as figures and as a page, from its rows alone."""
