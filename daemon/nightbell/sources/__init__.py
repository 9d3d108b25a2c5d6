"""Where signal comes from: files, the simulator, and the publisher that streams them."""
