# Each protocol is `balanced` with its own entries on top. docs/reference.md describes the keys.
balanced:
  pw:
    cutoff_test: {force_share: 0.01, level_ev: 0.01, pressure_gpa: 0.3}
    degauss_ry: 0.02
    conv_thr_per_atom_ry: 1.0e-10
  ground_state:
    kpoints_spacing_per_angstrom: 0.2
    dense_spacing_per_angstrom: 0.1
    path_spacing_per_angstrom: 0.08
    force_threshold_ev_per_angstrom: 0.005
    stress_threshold_gpa: 0.1
  fluctuation:
    refinement_ratios: []

fast:
  pw:
    cutoff_test: {force_share: 0.02, level_ev: 0.03, pressure_gpa: 1.0}
    degauss_ry: 0.03
    conv_thr_per_atom_ry: 1.0e-9
  ground_state:
    kpoints_spacing_per_angstrom: 0.3
    dense_spacing_per_angstrom: 0.15
    path_spacing_per_angstrom: 0.15
    force_threshold_ev_per_angstrom: 0.02
    stress_threshold_gpa: 0.3

stringent:
  pw:
    cutoff_test: {force_share: 0.003, level_ev: 0.003, pressure_gpa: 0.1}
    degauss_ry: 0.0125
    conv_thr_per_atom_ry: 1.0e-11
  ground_state:
    kpoints_spacing_per_angstrom: 0.1
    dense_spacing_per_angstrom: 0.06
    path_spacing_per_angstrom: 0.04
    force_threshold_ev_per_angstrom: 0.002
    stress_threshold_gpa: 0.05
  fluctuation:
    refinement_ratios: [0.5, 1.5, 2, 3]
