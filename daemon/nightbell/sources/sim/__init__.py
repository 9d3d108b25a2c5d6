"""A simulated person. They emit signal only: no decoder ever sees what they meant."""
