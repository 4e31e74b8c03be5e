"""Theory as labelled results and tables, for a model or a machine as its file gives it."""
