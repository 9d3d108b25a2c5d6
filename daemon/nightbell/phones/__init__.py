"""The notifier: a process of its own that tells carers' phones. See docs/notify.md."""
