"""What every scheduler sees and answers, and how the relay loads one and checks its answers."""
