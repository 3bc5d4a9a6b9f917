"""One file per outside solver. Nothing else imports one."""
