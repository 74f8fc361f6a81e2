# A model for `aiida-nonadiabatic gap`: a filled and an empty band that touch at E_F, and couple only to each other.
phonon_ev: 0.066
window_ev: 0.02
bands:
  - {energies_ev: [-1, 0], dos_per_ev: 0.15}
  - {energies_ev: [0, 1], dos_per_ev: 0.15}
coupling_ev:
  - [0, 0.3]
  - [0.3, 0]
