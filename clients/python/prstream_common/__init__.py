"""What the library and the Python client both need, since neither may import the other.

None of it is public. It uses the standard library alone, until a data frame is asked for.
"""
