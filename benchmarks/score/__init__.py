"""The scoreboard: many instances, each solved to a limit of counted work."""
