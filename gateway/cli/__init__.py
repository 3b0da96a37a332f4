"""The `precordia` command, one module a subcommand, with the code that only they use: set-up and the demo."""
