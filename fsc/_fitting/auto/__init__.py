"""The choices of ``--auto``: factors, baseline, memory, silence and the fleet's level."""
