"""What follows from a fit: comparing, pooling and projecting."""
