"""Branch and bound: nodes, the tree, and the log of its proof."""
