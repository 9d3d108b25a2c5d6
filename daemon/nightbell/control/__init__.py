"""The control socket's protocol and its client, and what the CLI and the TUI share."""
