# The mean of two position encoders' readings, which wrap round at 2^32.
# Two versions share a fault that is too rare to sample.
#
#   siftrig run experiment.yaml --target native     a million frames show nothing
#   siftrig search experiment.yaml                  finds the fault, and how likely it is at the least
#   siftrig assess experiment.yaml                  shows what each spare buys against hardware faults
rate_hz: 50
bits: 32
frames: 1000000
mission_hours: 10
cluster: {nodes: 5}

inputs:
  left: {type: u32, uniform: [0, 4294967295]}
  right: {type: u32, uniform: [0, 4294967295]}

stages:
  - name: midpoint
    in: [left, right]
    out:
      angle: {type: u32, tolerance: 1, period: 4294967296}
    versions: [by_difference.c, by_halves.c, by_wide_sum.c]
    oracle: reference.c
    deadline_us: 50

hardware:
  permanent_per_hour: 1e-4
  transient_per_hour: 1e-3
  kinds: [silent, babble]
