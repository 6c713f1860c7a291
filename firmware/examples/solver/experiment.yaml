# A recovery block that solves Kepler's equation, whose answer is hard to find and cheap to check.
#
# Newton's method goes first. If the acceptance test refuses its answer, the secant method is tried, and then bisection.
# The test looks only at the residual, so it errs both ways: check.c says where.
rate_hz: 50
bits: 32
frames: 15000

# Angles are in radians, and every number is multiplied by 2^20.
inputs:
  mean_anomaly: {type: i32, uniform: [0, 3294198]}  # from 0 to pi
  eccentricity: {type: i32, uniform: [0, 996147]}   # from 0 to 0.95

stages:
  - name: kepler
    in: [mean_anomaly, eccentricity]
    out:
      eccentric_anomaly: {type: i32, tolerance: 256}
    scheme: rb
    versions: [newton.c, secant.c, bisection.c]
    accept: check.c
    oracle: reference.c
    deadline_us: 400
