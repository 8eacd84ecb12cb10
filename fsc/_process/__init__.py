"""The mathematics of one machine, with no files and no fitting."""
