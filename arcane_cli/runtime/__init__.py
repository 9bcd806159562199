"""What runs the jobs: worker processes, signals and progress bars."""
