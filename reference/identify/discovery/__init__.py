"""Finding the law of the depletion resistance in the error of a plain two-RC circuit."""
