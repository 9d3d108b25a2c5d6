"""Every decision, with no I/O and no clock: blocks, commands and the time in; events out."""
