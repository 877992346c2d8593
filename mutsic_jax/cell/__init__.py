"""From a batch of cells to rate tables, a match, the chosen links and their statistics."""
