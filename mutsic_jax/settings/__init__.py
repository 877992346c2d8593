"""`Scenario` and `Study`: every setting's name, default, range and help. Loads without JAX."""
