"""The families of codes on lossy streams: the tables and the map of docs/results.md."""
