"""`rsnc validate`: real runs, held to figures from outside the project. See docs/validation.md."""
