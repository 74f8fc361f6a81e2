"""Colours that stay distinct for colour-blind readers."""

# At rest, at a positive and at a negative displacement, and the energies within ħω of E_F.
REST = "#222222"
PLUS = "#d55e00"
MINUS = "#0072b2"
WINDOW = "#f0e442"
COLOURS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
