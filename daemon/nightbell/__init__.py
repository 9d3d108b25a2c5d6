"""Nightbell: a bedside brain-computer interface that rings the nurse call at any hour."""

import sys

from nightbell.moved import Finder

__version__ = "0.2.0"

sys.meta_path.insert(0, Finder())
