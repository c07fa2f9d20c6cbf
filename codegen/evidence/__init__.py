"""What a safety review asks of a generated module, gathered into one report."""
