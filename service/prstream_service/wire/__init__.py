"""What crosses a socket or enters a log: bodies, entries, replies, and their limits."""
