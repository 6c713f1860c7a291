"""A stage's header gives the compiler the same structs as NumPy has. The header's own assertions are the check."""

import random

import pytest

from siftrig.errors import BadInput
from siftrig.formats.scalars import TYPES
from siftrig.toolchain.image import build
from support.builds import HOST, M0, RV32, experiment, version


def fields(prefix, generator, types, **more):
    chosen = [generator.choice(types) for _ in range(generator.randint(1, 6))]
    counts = [generator.choice([{}, {}, {"count": 1}, {"count": 3}]) for _ in chosen]
    return {f"{prefix}{n}": {"type": chosen[n], **counts[n], **more} for n in range(len(chosen))}


@pytest.mark.parametrize("platform", [RV32, M0, HOST], ids=lambda platform: platform.name)
def test_any_mix_of_types_is_laid_out_alike_in_old_c_modern_c_and_cxx(tmp_path, platform):
    generator, inputs, stages = random.Random(1), {}, []
    for k in range(12):
        types = list(TYPES) if k % 2 else ["bool", "u8", "i16"]  # small ones leave `previous` unaligned
        own, out = fields(f"i{k}_", generator, types, constant=1), fields(f"o{k}_", generator, types)
        inputs |= own
        stages.append({"name": f"s{k}", "in": [*own, *(f"previous.{name}" for name in out)], "out": out})
    includes = "".join(f'#include "s{k}.h"\n#include <siftrig/s{k}.h>\n' for k in range(12))
    definitions = "".join(
        f"void s{k}(const s{k}_in *in, s{k}_out *out) {{ (void)in, (void)out; }}\n" for k in range(12)
    )
    files = {"old.c": f"typedef int bool;\n{includes}{definitions}", "new.c": includes + definitions}
    files["plus.cpp"] = files["new.c"]
    strict = ["-Wall", "-Wextra", "-pedantic", "-Werror"]
    versions = [{"name": "old", "sources": ["old.c"], "cflags": ["-std=gnu89", *strict]}]
    versions += [{"name": name[:3], "sources": [name], "cflags": strict[:2] + strict[3:]} for name in list(files)[1:]]
    stages = [stage | {"versions": versions if k == 0 else ["new.c"]} for k, stage in enumerate(stages)]
    loaded = experiment(tmp_path, files, inputs=inputs, stages=stages, mission_frames=2)
    assert len(build(loaded, [platform]).images[platform.name].programs) == 14


def test_a_flag_that_moves_a_member_is_refused(tmp_path):
    out = {"flag": {"type": "u8"}, "y": {"type": "i32"}}
    versions = [{"name": "v", "sources": ["v.c"], "cflags": ["-fpack-struct"]}]
    with pytest.raises(BadInput, match="work_out_is_laid_out_as_siftrig_expects"):
        build(experiment(tmp_path, {"v.c": version("")}, versions, out=out), [RV32])
