"""What the daemon says and plays to the person."""
