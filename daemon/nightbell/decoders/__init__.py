"""Decoders: plain objects that take one 5 Hz value at a time and say what they found."""
