"""Running programs, and turning what they did into figures."""
