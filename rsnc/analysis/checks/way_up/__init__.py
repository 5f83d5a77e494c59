"""What receivers send: their packets and reports, and the requests that end at the relay."""
