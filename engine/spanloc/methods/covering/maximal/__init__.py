"""The parts of the maximal cover: its model, its plans, its bound and its proof."""
