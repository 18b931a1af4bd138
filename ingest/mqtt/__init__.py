"""tuuli's own topics: their messages, the link to a broker, and publishing with receipts."""
