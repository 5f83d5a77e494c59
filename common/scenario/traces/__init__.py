"""Recorded link capacities: Mahimahi files, and tables of time and rate. See docs/traces.md.

    text → sheet (rows of cells) → columns (which, and in what units) → rows → table or mahimahi → reading

Whatever is assumed on the way is said in the reading, and whatever is doubtful becomes a warning.
"""
