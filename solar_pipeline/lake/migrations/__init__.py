"""From each data format to the next.

Each file is replaced atomically, and one that is already up to date is left alone. So a migration
can be stopped anywhere and run again, and does no harm to a directory of a later format.
"""
