"""One module per provider: fetch files, and parse them to canonical rows."""
