"""From a submitted document to a whole spec."""
