"""From a table, as an engineer keeps it, to checked observations."""
