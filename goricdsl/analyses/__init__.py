"""The commands as functions: each takes a Request and returns a frozen result."""
