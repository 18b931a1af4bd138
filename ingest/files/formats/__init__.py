"""Reading bytes: from folders, archives, workbooks and text in any encoding to blocks of lines."""
