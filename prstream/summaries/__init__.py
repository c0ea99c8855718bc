"""What is read from an estimate, whichever method made it."""
