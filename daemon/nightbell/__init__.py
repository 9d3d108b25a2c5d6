"""Nightbell: a bedside brain-computer interface that rings the nurse call at any hour."""

__version__ = "0.1.0"
