"""How large an experiment may be. The YAML reader's own limits are in `yaml_tree`."""

STAGES = 64
FIELDS = 1024  # inputs; and a stage's, each way
STAGE_BYTES = 4096  # each way
INPUT_BYTES = 65536  # all inputs together
VERSIONS = 9  # a stage, those in nested blocks included
NESTING = 3  # blocks within blocks, the stage's own included
NODES = 12
FAULTS = 1024
STRATA = 256
MISSION_FRAMES = 100_000_000
NAME_LENGTH = 100
