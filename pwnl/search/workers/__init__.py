"""Run tasks that can go anywhere: on this process's threads, or through a user's executor."""
