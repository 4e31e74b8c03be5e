"""An example of a package that extends towtank: a kind of test, a theory and a sampler."""
