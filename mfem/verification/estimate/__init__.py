"""The look-ahead scheme's error, from the rewards that its own feedback collects."""
