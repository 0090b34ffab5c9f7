# A seismlmc parameter file. Units are SI: metres, seconds, kg/m3. x runs to the right and depth downward.
# The set-up is that of Ballesio et al. (2019), with the true, symmetric moment tensor.
format: 1

earth:
  # From the surface down; the last layer is the half-space. Interfaces must lie on element edges (see `mesh`).
  # q_mu is the quality factor of shear. q_kappa, that of compression, is 9999 unless you give it.
  layers:
    - {thickness: 10000, density: 2500, vs: 3529.0, vp: 6034.6, q_mu: 300}
    - {thickness: 10000, density: 2500, vs: 3705.0, vp: 6335.6, q_mu: 300}
    - {thickness: 10000, density: 2500, vs: 3882.0, vp: 6638.2, q_mu: 800}
    - {thickness: 5000, density: 2500, vs: 3911.0, vp: 6687.8, q_mu: 800}
    - {thickness: 5000, density: 2900, vs: 4422.7, vp: 7562.8, q_mu: 800}
    - {thickness: 10000, density: 2900, vs: 4506.4, vp: 7705.9, q_mu: 600}
    - {density: 2900, vs: 4533.6, vp: 7752.5, q_mu: 600}
  # Rectangles laid over the layers, later ones on top:
  # bodies:
  #   - {x: [102500, 115000], depth: [0, 5000], density: 2200, vs: 2400, vp: 4300, q_mu: 80}
  # Q is constant from a tenth to ten times this frequency (Hz). `attenuation: false` makes the Earth elastic.
  attenuation: {mechanisms: 3, frequency: 2.0}

source:
  x: 86500
  depth: 28000
  moment: {xx: 5.5895e13, xz: 7.9762e13, zz: -2.5698e14}  # N m for each metre of the line source, z upward
  pulse: {shape: gaussian, frequency: 2.0}  # or unit_area_gaussian, ricker, or {shape: file, file: pulse.csv}

receivers:  # on the surface
  - {name: R1, x: 97742}
  - {name: R2, x: 110349}
  - {name: R3, x: 119224}

# The pulse is centred on 0, so start early enough for it to rise from nothing. Misfits run from 0 to the end.
time: {start: -0.6, end: 25}

# Level 0. Each level halves both numbers.
mesh: {element_size: 2500, time_step: 0.00625}

# Up to four steps are taken as one, where that leaves the traces as they are. 1 takes every step.
solver: {leap: 4}

# What is uncertain: in each layer, density and vs within 10% of the values above, and vp/vs within a range.
prior: {density_spread: 0.1, vs_spread: 0.1, vp_vs: [1.64, 1.78]}

# Columns time, R1.x, R1.z and so on, in seconds and metres. These are synthetic, from x = 81500 and depth 28000.
data: {file: observed.csv}

# Where `seismlmc locate` looks. Add `origin_time: [-1, 1]` if time 0 of the data is uncertain too.
search: {x: [68000, 95000], depth: [18000, 36000]}
