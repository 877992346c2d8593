"""What lies behind an optimum: how it was found, and how it would move."""
