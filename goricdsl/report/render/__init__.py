"""One module a format: a Document as text."""
