"""Power, size, critical values and sample sizes."""
