# The cutoff and the box of Broglia et al. (2004), for `molecule Na8.xyz --overrides Na8.yaml`.
molecule:
  box_angstrom: 21.2
pw:
  ecutwfc_ry: 15
  parameters:
    # In so large a box, Davidson's method needs three times as many scf iterations.
    ELECTRONS: {diagonalization: ppcg}
