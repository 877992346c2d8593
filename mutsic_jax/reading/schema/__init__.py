"""Step 2: from names, units and axes to quantities over pairs, CUs and realizations."""
