__version__ = "0.1.0"

# The layout of saved results. Raise it only when an older reader would misread a new file.
FORMAT_VERSION = 1
