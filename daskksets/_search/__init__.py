"""From an engine and an objective to labels: sweeps, starts, restarts and checkpoints."""
