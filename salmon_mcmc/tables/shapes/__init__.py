"""From a grid of text to tidy rows: headers, bodies and wide forms."""
