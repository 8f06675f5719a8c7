"""Many fits of simulated data, here or on a cluster."""
