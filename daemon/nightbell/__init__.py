"""Nightbell: a bedside brain-computer interface that rings the nurse call at any hour."""

from nightbell import moved

__version__ = "0.2.0"

moved.install(__name__)
