# Pressure altitude, calibrated airspeed and Mach number, each by three algorithms, two of which share a design fault.
#
# Each file says what is wrong with it, if anything. alt_poly and alt_log both misplace the tropopause, so the altitude
# stage fails far more often than independent errors would make it.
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
