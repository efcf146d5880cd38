"""Models: data with a structure, what can be named in them, and how they are fitted."""
