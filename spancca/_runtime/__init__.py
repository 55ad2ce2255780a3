"""How a call runs: its options, checks, memory, progress, threads and executors."""
