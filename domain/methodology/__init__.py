"""The settings of an index, the files that give them, and the built-in ones."""
