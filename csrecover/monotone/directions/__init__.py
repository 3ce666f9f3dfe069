"""One file for each published direction, in the notation of `Step`."""
