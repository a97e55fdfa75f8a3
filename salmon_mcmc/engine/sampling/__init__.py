"""Running any model's chains until they converge."""
