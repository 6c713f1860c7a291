# A Cessna 172 holds 4,000 ft and 100 kt in turbulence, while first a sensor fails and then a node dies.
#
# Every node gets three copies of the sensors' readings, and votes on them. The control law's state is a voted output,
# so the spare that takes over needs no history. The report also plots the same flight on a single node.
rate_hz: 20
bits: 32
mission_frames: 1200          # a minute
frames: 2400
cluster: {nodes: 5}

inputs:
  static_pa: i32
  total_pa: i32
  pitch_cdeg: i16             # hundredths of a degree
  roll_cdeg: i16
  pitch_rate_cdps: i16        # hundredths of a degree a second
  roll_rate_cdps: i16

stages:
  - name: air_data
    in: [static_pa, total_pa]
    out:
      alt_dft: {type: i32, tolerance: 10}   # tenths of a foot
      cas_dkt: {type: i32, tolerance: 4}    # tenths of a knot
    versions: [air_table.c, air_poly.c, air_series.c]
    oracle: air_reference.c
    deadline_us: 200

  - name: control
    in: [alt_dft, cas_dkt, pitch_cdeg, roll_cdeg, pitch_rate_cdps, roll_rate_cdps, previous.error_sum]
    out:
      # In thousandths of full travel, from the trimmed position. Each system_tolerance is what the law's gains make
      # of air_data's tolerances: the integrator can gather 10 a frame, for 1,200 frames.
      elevator: {type: i16, tolerance: 3, system_tolerance: 50}
      aileron: {type: i16, tolerance: 3}
      throttle: {type: i16, tolerance: 3, system_tolerance: 11}
      error_sum: {type: i32, system_tolerance: 12000}   # the integrator
    versions: [law_loops.c, law_matrix.c, law_shifts.c]
    oracle: law_reference.c
    deadline_us: 200

faults:
  - {kind: sensor, sensor: 2, frame: 160, duration: 80}
  - {kind: silent, node: 0, frame: 400, duration: permanent}

plant:
  baseline: simplex
  jsbsim:
    aircraft: c172p
    initial: {ic/h-sl-ft: 4000, ic/vc-kts: 100}
    trim: full
    turbulence: light
    inputs:
      static_pa: {property: atmosphere/P-psf, scale: 47.880259, noise: 1}
      total_pa: {property: propulsion/pt-lbs_sqft, scale: 47.880259, noise: 1}
      pitch_cdeg: {property: attitude/theta-deg, scale: 100, noise: 2}
      roll_cdeg: {property: attitude/phi-deg, scale: 100, noise: 2}
      pitch_rate_cdps: {property: velocities/q-rad_sec, scale: 5729.578, noise: 5}
      roll_rate_cdps: {property: velocities/p-rad_sec, scale: 5729.578, noise: 5}
    outputs:
      elevator: {property: fcs/elevator-cmd-norm, scale: 0.001, offset: trim}
      aileron: {property: fcs/aileron-cmd-norm, scale: 0.001, offset: trim}
      throttle: {property: fcs/throttle-cmd-norm, scale: 0.001, offset: trim}
    limits:
      position/h-sl-ft: {min: 3800, max: 4200}
    plot:
      Altitude (ft): position/h-sl-ft
      Bank (°): attitude/phi-deg
      Elevator command: fcs/elevator-cmd-norm
