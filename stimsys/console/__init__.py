"""The operator's window. It shows and asks; the session itself runs in other processes."""
