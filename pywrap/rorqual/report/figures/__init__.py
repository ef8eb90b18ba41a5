"""Every figure, each a function of one or more fits."""
