"""Source estimates on a template head."""
