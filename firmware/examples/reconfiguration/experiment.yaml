# A filter that keeps its state while two of its five nodes die in turn, and spares take their places.
#
# The state is last frame's voted output, which every node has, so a spare can start at once.
rate_hz: 50
bits: 32
frames: 4500
mission_frames: 30
cluster: {nodes: 5}

inputs:
  radar_ft: {type: i32, normal: [1500, 20]}

stages:
  - name: smooth
    in: [radar_ft, previous.height_ft]
    out:
      height_ft: {type: i32, tolerance: 1, initial: 1500}
    versions: [by_difference.c, by_weights.c, by_halving.c]
    oracle: reference.c
    deadline_us: 100

faults:
  - {kind: silent, node: 0, frame: 5, duration: permanent}
  - {kind: silent, node: 2, frame: 18, duration: permanent}
