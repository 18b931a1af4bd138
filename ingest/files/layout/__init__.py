"""Finding the layout: the table in the text, and what its headers, units and times mean."""
