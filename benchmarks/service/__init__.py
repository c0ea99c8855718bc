"""The service's speed, its limits, and what survives a fault."""
