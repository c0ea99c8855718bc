"""The ways of learning, a folder for each."""
