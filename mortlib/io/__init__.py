"""Everything that touches a file: readers, the catalogue, the sample, export, saved results."""
