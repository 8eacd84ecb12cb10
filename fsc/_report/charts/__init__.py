"""The charts of ``fsc.plots``."""
