"""The calculations behind the studies: hybrid systems, wind heating and yearly yield."""
