"""The cell pipeline over many random cells: tasks, executors, sums and checkpoints."""
