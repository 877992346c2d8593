"""Matching pairs to CUs, on the host."""
