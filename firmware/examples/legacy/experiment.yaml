# Three programs in the styles of other times, K&R C, C99 and C++, each run unchanged behind a short adapter.
#
# Each thins a block of vibration samples to the median of every three, scales them, and gives their level in decibels.
# Only the files named adapter know of siftrig. The C99 program asserts that the gain is not zero, which the
# specification allows: `siftrig replay` on such a frame names the line.
rate_hz: 10
bits: 32
frames: 60

inputs:
  samples: {type: i16, count: 1536, uniform: [-2048, 2047]}
  gain: {type: u8, uniform: [0, 15]}

stages:
  - name: vibration
    in: [samples, gain]
    out:
      thinned: {type: i16, count: 512}
      level_db: {type: f32, tolerance: 0.001}
    versions:
      - name: kr
        sources: [kr/adapter.c, kr/thin.c, kr/level.c, kr/main.c]
        cflags: [-std=gnu89]
      - name: c99
        sources: [c99/adapter.c, c99/src/monitor.c]
        includes: [c99/include]
        heap_bytes: 1280
      - name: cxx
        sources: [cxx/adapter.cpp, cxx/pipeline.cpp]
    oracle: reference.c
    deadline_us: 10000
