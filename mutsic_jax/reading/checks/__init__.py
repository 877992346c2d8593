"""Step 3: refuses impossible values, warns of unlikely ones, and completes the result."""
