"""Reading Home Assistant over its WebSocket API: its entities, their history and their statistics."""
