"""A file per outside solver; nothing else imports one. Start with `worker.py`, where they run."""
