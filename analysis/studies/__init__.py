"""What many results say together: joint solutions, pooling, linearity and the comparison with theory."""
