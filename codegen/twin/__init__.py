"""The generated C again, in Python, operation for operation. It must give the same bits."""
