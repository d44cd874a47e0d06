"""One reader a file format, all behind `mortlib.read`."""
