"""The functions that `stimsys` offers to Python. They mirror the commands."""
