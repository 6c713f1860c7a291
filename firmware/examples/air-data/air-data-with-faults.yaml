# experiment.yaml, with faults injected too. It is what `siftrig demo` runs.
#
# The altitude stage is left to its design faults. Injected faults are independent, so the airspeed stage fits the model.
rate_hz: 50
bits: 32
frames: 4000

inputs:
  static_pa: {type: i32, uniform: [16000, 105000]}  # from 43,300 ft down to -990 ft
  impact_pa: {type: i32, uniform: [400, 13700]}     # from 50 kt to 284 kt

stages:
  - name: altitude
    in: [static_pa]
    out:
      alt_ft: {type: i32, tolerance: 3}
    versions: [alt_table.c, alt_poly.c, alt_log.c]
    oracle: alt_reference.c
    deadline_us: 400

  - name: airspeed
    in: [impact_pa]
    out:
      cas_dkt: {type: i32, tolerance: 2}            # tenths of a knot
    versions: [cas_table.c, cas_series.c, cas_bisect.c]
    oracle: cas_reference.c
    deadline_us: 400

  - name: mach
    in: [alt_ft, cas_dkt]
    out:
      mach_milli: {type: i32, tolerance: 2}         # thousandths
    versions: [mach_table.c, mach_series.c, mach_newton.c]
    oracle: mach_reference.c
    deadline_us: 400

faults:
  - {kind: corrupt, stage: airspeed, probability: 0.02}   # a wrong result, in each version by itself
  - {kind: hang, stage: mach, probability: 0.005}         # stopped by the watchdog
