"""The auditor's checks, one subject to a file. Each works from the scenario and the lines, and raises `Violation`."""
