"""One solve of an experiment: by what, with which options, and how it is scored."""
