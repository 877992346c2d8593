"""The engine over many random realizations: tasks, executors, accumulators and checkpoints."""
