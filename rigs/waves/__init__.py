"""Making waves: the trains, their drive signals, and meeting them."""
