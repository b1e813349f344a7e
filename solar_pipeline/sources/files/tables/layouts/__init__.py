"""The kinds of table file. Each finds its header, and then reads columns by position."""
