"""The public ``Model``, its file, and models written by hand."""
