"""The operator's window. The session itself runs in other processes."""
