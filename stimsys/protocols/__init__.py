"""What is played: protocol schemas, paradigms and the plans that they make."""
