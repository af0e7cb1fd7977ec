"""Results that another program made, brought into a store."""
