"""The problem's types, units and names. Loads without JAX or NumPy."""
