"""What everything else stands on: errors, settings files, tables, text and parallel work."""
