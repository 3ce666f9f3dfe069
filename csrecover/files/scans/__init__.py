"""The files of MRI: k-space in, pictures out."""
