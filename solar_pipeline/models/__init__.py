"""The forecasters, one family a file or folder."""
