"""The running daemon, and the client that talks to it."""
