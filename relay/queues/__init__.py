"""The relay's packets and the requests for them: how they come in, wait and expire."""
