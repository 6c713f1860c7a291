# The benchmarks' load: three versions of about 1,400 RV32 instructions each, on four nodes, with an inexact vote.
rate_hz: 50
inputs:
  x: {type: i32, uniform: [0, 1000000]}
stages:
  - name: lag
    in: [x]
    out:
      y: {type: i32, tolerance: 2}
    versions:
      - {name: low, sources: [lag.c], defines: {BIAS: -1}}
      - {name: true_to_spec, sources: [lag.c], defines: {BIAS: 0}}
      - {name: high, sources: [lag.c], defines: {BIAS: 1}}
    oracle: {name: reference, sources: [lag.c], defines: {BIAS: 0}}
    deadline_us: 200
cluster: {nodes: 4}
