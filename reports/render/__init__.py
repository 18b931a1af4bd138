"""The results of queries as sentences, tables, files and HTML pages."""
