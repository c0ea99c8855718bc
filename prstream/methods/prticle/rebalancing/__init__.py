"""Moving particles to where the mass has gone, and deciding when to."""
