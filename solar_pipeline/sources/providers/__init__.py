"""Public data providers, and the downloader they share."""
