"""What each channel is: its name, type, unit and position."""
