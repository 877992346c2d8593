"""A cell that the user gives: its way to the engine, and the results that come back."""
