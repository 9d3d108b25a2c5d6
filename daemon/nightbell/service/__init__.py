"""The running daemon: it joins the engine to sockets, the relay, the disk and the speaker."""
