"""Each kernel's speed, and its answers on the data that it is for."""
