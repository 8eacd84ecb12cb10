"""Files to event log to fleet to (start, stop] intervals. Input is lenient here only."""
