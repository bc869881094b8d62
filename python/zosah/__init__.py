"""Trains a model, or minimises a function, without gradients. The optimiser runs in the zosah command."""
