"""What a study runs on: its options, checkpoint, cluster, progress display and time limit."""
