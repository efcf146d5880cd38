"""Mixed models: `model.py` knows the names, and the other modules work on bare arrays."""
