"""What is known of a signal, beyond its measurements."""
