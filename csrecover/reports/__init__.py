"""What the commands leave in a folder: tables, figures, pages and resumable batches."""
