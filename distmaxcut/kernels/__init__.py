"""What every compiled kernel shares: the compile options and a portable vector type."""
