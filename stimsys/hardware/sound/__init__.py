"""Sound devices, and when their frames sound."""
