"""A result as text, tables, JSON or plots. Nothing here computes."""
