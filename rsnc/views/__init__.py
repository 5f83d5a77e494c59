"""A run, shown: as sentences, a timeline, tables, a page or a picture."""
