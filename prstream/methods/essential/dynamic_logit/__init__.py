"""A rate whose log odds drift. `filter.py` has the mathematics."""
