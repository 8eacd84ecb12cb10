"""A table to an event log to a fleet and its (start, stop] intervals."""
