"""One module for each command. They import the library only when called, so that `--help` is quick."""
