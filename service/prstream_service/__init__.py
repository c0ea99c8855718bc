"""The prstream service and command line. Its interface is HTTP and the `prstream` command."""
