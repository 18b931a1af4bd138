"""What the tests share: real servers, real data and the command line."""
