"""A file's times, as seconds that only rise."""
