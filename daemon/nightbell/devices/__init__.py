"""Relay boards and sound."""
