"""Colours that stay distinct for colour-blind readers."""

REST, PLUS, MINUS, WINDOW = "#222222", "#d55e00", "#0072b2", "#f0e442"
COLOURS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
