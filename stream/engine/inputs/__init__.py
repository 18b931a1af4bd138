"""What a site has received, and which of it is used on its steps."""
