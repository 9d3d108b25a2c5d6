"""Offline work on recordings and logs."""
