"""Many runs, and what stands in for runs: generated scenarios, sweeps, the paper's experiments."""
