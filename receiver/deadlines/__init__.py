"""Where a deadline is judged: each request ends here as a hit or a miss, and hits go out in order."""
