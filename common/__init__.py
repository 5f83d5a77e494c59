"""What the relay and the receivers share. Imports nothing else from the project."""
