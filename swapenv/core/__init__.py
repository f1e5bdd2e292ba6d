"""What everything else stands on: the outcome space, files, and Ctrl-C."""
