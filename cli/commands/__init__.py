"""One thin module for each command. Heavy imports go inside it, so that --help is quick."""
