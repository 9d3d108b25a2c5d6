"""Blocks of samples, their wire format, and their reduction to a 5 Hz control signal."""
