"""Every tolerance of the band model, of the searches on it and of the scan, each with its reason."""

# The model

# Blocks this wide miss pw.x by a few meV. Narrower ones gain little, since the cutoff's own noise is as large.
BLOCK_WIDTH_PER_ANGSTROM = 0.8
# Directions with less weight in the corner states are dropped. Each shifts a level by about its weight times 30 eV.
BASIS_THRESHOLD = 3e-5
# Davidson's method can miss a state among the highest bands, so these enter the basis and are never read.
SPARE_BANDS = 1
# Bands are computed at least this far above E_F or the conduction edge, and levels are followed this far from them.
EMPTY_RANGE_EV = 3.5
# The number of plane waves in pw.x's sphere varies with k by about this share.
RIM_SHARE = 0.05
# The model is set to the run's own levels at the corners, unless it is off by more than the first plus the second
# times the noise of the cutoff. Neither the polynomial nor the cutoff would do that, but a state that the run missed.
LARGEST_ANCHOR_EV = 0.1
LARGEST_ANCHOR_NOISE_FACTOR = 10
# The blocks do not keep the symmetry exactly. They split degenerate levels by up to the first, plus the second times
# the noise of the cutoff. That sum is the model's resolution: levels that are closer count as one.
RESOLUTION_EV = 0.002
RESOLUTION_NOISE_SHARE = 0.25

# The spin-orbit coupling is added to a density that was converged without it. It then misses that of a pw.x run with
# spinors by up to this share of its largest shift, as it does at the gap of PbS.
SPIN_ORBIT_ERROR_SHARE = 0.1

# The check against pw.x

# A model fails if it misses a level by more than the first, a fraction of a typical ħω, plus the second times the
# noise of the cutoff, which no smooth model can follow.
ALLOWED_MISS_EV = 0.015
ALLOWED_NOISE_FACTOR = 2
# A model that fails is built once more, with blocks of half the width and a tenth of the threshold.
MOST_REFINEMENTS = 1
# The levels nearest E_F that are checked, and the points on the Fermi surface at rest and at a displacement. At rest
# they give the mean miss, which enters the error of E_F, to a fifth of its scatter.
CHECKED_LEVELS = 4
CHECKED_POINTS_AT_REST = 24
CHECKED_POINTS_DISPLACED = 4

# The Fermi level

# No search starts on a coarser mesh: across one step a band then changes by less than the usual distance to the next.
COARSEST_SPACING_PER_ANGSTROM = 0.15
# The mesh is refined until E_F is this good, which is small beside any optical ħω. The error falls as the square of
# the spacing, which gives the factor of each step. That is kept within these limits, and the steps to this number.
WANTED_FERMI_ERROR_EV = 0.003
MESH_FACTORS = 1.2, 1.7
MOST_MESH_STEPS = 2
# What the integration over the smallest cells leaves.
LEAST_FERMI_ERROR_EV = 0.0005
# So many points on the Fermi surface give the mean miss of the splines to a tenth of its scatter, or if that is not
# enough to a twentieth.
FERMI_SAMPLES = 400, 1600
# So many give λ to 2 %.
COUPLING_SAMPLES = 2000
# One in so many of those is enough for an error bar.
ERROR_SAMPLE_STRIDE = 5
# A state counts with the inverse of its speed, which diverges at a critical point. So the model may lower the speed of
# the splines to this share at most.
LEAST_SPEED_SHARE = 0.5
# Band edges that are closer, or overlap by less, touch.
SMALLEST_GAP_EV = 0.005

# The search

# A cell of the mesh is searched if zero lies within this share of their spread from the velocities at its corners,
# which allows for their bending in between. Velocities that differ by less than the second share count as equal.
VELOCITY_MARGIN = 0.3
VELOCITY_FLOOR_SHARE = 0.05
# A cell near E_F that seems to hold a point, and yields none, is halved this often before it counts as unsettled.
MOST_HALVINGS = 4
# At rest that is done this near E_F, which covers ħω of most crystals. Each mode does it again for its own ħω.
COMPLETE_WINDOW_EV = 0.3
# A band that changes by less than the resolution over this distance is flat, and two that part by less do not part.
FLAT_PER_ANGSTROM = 0.2
PARTING_PER_ANGSTROM = 0.02
# Points of one band that are closer are the same point, and one that is closer to a symmetry element lies on it.
SAME_POINT_PER_ANGSTROM = 0.02
# Bands that touch this near a point touch at it. The miss of the model moves a tip by about as much.
TOUCHING_PER_ANGSTROM = 0.003
# Two bands part linearly along a direction if they do so at this share of the greatest rate.
PARTING_SHARE = 0.1
# Curvatures of the minority sign below this share of the largest are noise in a flat direction.
FLAT_CURVATURE_SHARE = 0.01

# The scan

# The bands are searched at these ratios to the rms amplitude, and wherever else an scf run was made.
LADDER = (1 / 3, 2 / 3, 1.0)
# Crossings are extrapolated to this ratio, with their error. The verdict never rests on that.
REACH_RATIO = 2.0
# A point that moves further in one step, or is lost, is followed in steps that are halved so often.
LONGEST_MOVE_PER_ANGSTROM = 0.12
MOST_STEP_HALVINGS = 3
# A displaced crystal is searched this far beyond ħω, which leaves room for the errors and for some more heat.
SEARCH_MARGIN_EV = 0.1
# A level outside the search window is listed if it comes this near E_F, or the gap.
LISTED_EV = 0.5
# A displacement has opened a gap in a metal if that is clearly wider than the resolution.
OPENED_GAP_EV = 0.02
# Odd modes get a λ if bands lie within the first of each other on more than the second share of the Fermi surface.
# A nodal line gives far less.
PAIRED_EV = 0.05
PAIRED_SHARE = 0.05
# A well may move the amplitude by these factors. If a verdict differs between them, its well is solved. One that ends
# too early for that gets scf runs at the last ratio.
ANHARMONIC_FACTORS = 0.7, 1.5
WALL_RATIO = 2.0
# A true gap is taken to exceed that of LDA or GGA by at least this share. That reserve is set against the errors of the
# levels. It never clears what the Kohn-Sham gap does not.
LEAST_GAP_DEFICIT_SHARE = 1 / 3
# An imaginary frequency at the zone boundary that is smaller than this may be noise in the forces.
BOUNDARY_NOISE_MEV = 3.0
# An unstable mode has no rms amplitude. Its well is scanned at these ratios to a typical structural distortion.
UNSTABLE_ANGSTROM = 0.2
UNSTABLE_RATIOS = (0.25, 0.5, 0.75, 1.5, 2.0)
