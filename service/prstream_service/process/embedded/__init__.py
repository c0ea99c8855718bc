"""The service's own Redis-protocol server, for when it is given none."""
