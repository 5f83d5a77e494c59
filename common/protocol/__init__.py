"""What nodes say to each other: messages, the envelope around them, and sessions. No I/O."""
