"""A worker's copies of the models: keeping them in step with their logs, and computing on them."""
