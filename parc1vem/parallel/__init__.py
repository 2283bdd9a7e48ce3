"""MPI alone: launchers, collective errors, the partition, and owned and ghost nodes."""
