"""Running the service: its socket, its workers, its logs and its own store."""
