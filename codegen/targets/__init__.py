"""Building a generated module and running it: on the host, or on an emulated core."""
