"""Which addresses must never be reached through a proxy."""

import ipaddress


def is_this_machine(host: str) -> bool:
    """A proxy would take such a host for its own machine, and would see any key sent to it."""
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return f".{host}".rstrip(".").endswith(".localhost")
    address = getattr(address, "ipv4_mapped", None) or address
    return address.is_loopback or address.is_unspecified
