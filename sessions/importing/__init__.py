"""Records made elsewhere: describing, checking and storing them."""
