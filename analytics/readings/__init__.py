"""What sensors measure, which readings can be believed, and how samples become steps."""
