"""The parts of the model, their fitting, the whole model and its file."""
