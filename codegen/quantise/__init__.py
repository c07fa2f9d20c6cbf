"""A model to the integers and float32 constants that the C and its twin share."""
