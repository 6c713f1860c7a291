"""What users' code and the executive are linked with: the runtime, picolibc, and the compiler's arithmetic helpers.

Compiling all of picolibc takes 15 s for each CPU, and most programs call little or none of it. So a member (one source
file of the library) is compiled only when a link needs one of its symbols. Most members are named after the symbol that
they define; the tables below list the exceptions.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cache as memoised
from pathlib import Path

from siftrig.assets import asset
from siftrig.errors import RigTrouble
from siftrig.frame import contract
from siftrig.toolchain import cache, tools
from siftrig.toolchain.compilers import architecture, picolibc, picolibc_version, zig_for, zig_library
from siftrig.toolchain.objects import Object, ToolFailed, compile_file, store
from siftrig.toolchain.platform import Platform

#: The executive tests constants that each experiment sets, and no value of one may break the build.
STRICT = ("-Wall", "-Wextra", "-Werror", "-Wno-constant-logical-operand", "-fno-strict-aliasing")

#: Files of firmware/runtime, and a pattern for the symbols of each. They come before picolibc.
_RUNTIME = {
    "exit.c": r"abort|(_|quick_|at)?exit|_Exit|__assert_(func|fail)",
    "streams.c": r"std(in|out|err)",
    "system.c": r"f(re)?open|tmpfile|remove|rename|getenv|system|time|clock|signal|__errno(_location)?",
    "heap.c": r"sbrk",
    "sanitizers.c": r"__(ubsan|msan)_\w+|sift_malloc",
    "comparisons.c": r"sift_(compared_\w+|looped)",
    "locale.c": r"(set|new|use|free)locale|localeconv|sift_no_strftime",
    "memory.c": r"memcpy|memset|__aeabi_mem(cpy|set|clr)[48]?",
    "divide.c": r"__div[sd]f3|__aeabi_[fd]div",
    "cxx.cpp": r"_Z(nw|na|dl|da)\w+|_ZSt(7nothrow|9terminatev|17__throw_bad_allocv|\d+uncaught_exceptions?v)"
    r"|_ZNSt3__1\d+__libcpp_verbose\w+|__dso_handle|__aeabi_atexit|_Unwind_Resume|__cxa_\w+",
}

#: The parts of LLVM's C++ library that its headers don't hold, and that need no operating system. Each has a pattern
#: for a part of its symbols' names. A symbol may match several, and the link takes what it needs of them.
_LIBCXX = {
    "libcxx/src/algorithm.cpp": r"^_ZNSt3__16__sort",
    "libcxx/src/string.cpp": r"^_ZNK?St3__1(12basic_string|9to_string|plI|\dsto)",
    "libcxx/src/hash.cpp": r"__next_prime",
    "libcxx/src/functional.cpp": r"__hash_memory|bad_function_call",
    "libcxx/src/memory.cpp": r"__shared_(weak_)?count|bad_weak_ptr|^_ZNSt3__15alignE",
    "libcxx/src/optional.cpp": r"bad_optional_access",
    "libcxx/src/variant.cpp": r"bad_variant_access",
    "libcxx/src/any.cpp": r"bad_any_cast",
    "libcxx/src/bind.cpp": r"12placeholders",
    "libcxx/src/valarray.cpp": r"8valarray|6gslice",
    "libcxx/src/random_shuffle.cpp": r"__rs_",
    "libcxx/src/call_once.cpp": r"__call_once",
    "libcxx/src/stdexcept.cpp": r"St\d+(logic|runtime)_error(C|aS)|__throw_runtime_error",
    "libcxx/src/system_error.cpp": r"system_error|error_cod|error_condition|_category|__do_message",
    "libcxx/src/error_category.cpp": r"14error_category",
    "libcxx/src/ios.cpp": r"8ios_base(?!4Init)|iostream_category",
    "libcxx/src/ios.instantiations.cpp": r"^_Z(NK?|T\w+?)St3__1\d+basic_(ios|\w{0,8}stream|(string|file)buf)",
    "libcxx/src/locale.cpp": r"^_Z(NK?|T[VIS]N)St3__1\d+_*"
    r"(locale|ctype|codecvt|collate|num|time_|money|messages|cloc|check_gr)",
    "libcxx/src/iostream.cpp": r"^_ZNSt3__1(3cin|4cout|4cerr|4clog)E|8ios_base4Init",
    "libcxxabi/src/stdlib_exception.cpp": r"St(9exception|13bad_exception|9bad_alloc|20bad_array_new_length)",
    "libcxxabi/src/stdlib_stdexcept.cpp": r"^_Z(NK?|T[VIS])St\d+([a-z]+_error|invalid_argument|out_of_range)(?!C|aS)",
    "libcxxabi/src/stdlib_typeinfo.cpp": r"St(9type_info|8bad_cast|10bad_typeid)",
    "libcxxabi/src/private_typeinfo.cpp": r"__cxxabiv1|^__dynamic_cast$|^_ZT[IS]P?K?(D?[a-z])$",
}
#: The standard streams are set up by a constructor, which takes tens of thousands of instructions.
STANDARD_STREAMS = "libcxx/src/iostream.cpp"

_FOLDERS = (
    *("libm/math", "libm/common", "libc/tinystdio", "libc/string"),
    *("libc/ctype", "libc/stdlib", "libc/search", "libc/errno", "libm/complex"),
)
#: The members of picolibc that are not named after a symbol: a pattern for the symbol, and the member.
_IRREGULAR_MEMBERS = {
    r"__kernel_(cos|sin|tan|rem_pio2)": r"libm/math/k_\1.c",
    r"__kernel_(cos|sin|tan|rem_pio2)f": r"libm/math/kf_\1.c",
    r"erfc(f?)": r"libm/math/s\1_erf.c",
    r"y([01n])(f?)": r"libm/math/s\2_j\1.c",
    r"significand(f?)": r"libm/math/s\1_signif.c",
    r"(?:__math_)?lgamma(f?)_r": r"libm/math/sr\1_lgamma.c",
    r"__math_(check_[ou]flow|divzero|invalid|may_uflow|[ou]flow|with_errno)([fl]?)": r"libm/common/math_err\2_\1\2.c",
    r"__(fpclassify|iseqsig)d": r"libm/common/s_\1.c",
    r"_(cchsh|redupi|ctans)(f?)": r"libm/complex/cephes_subr\2.c",
    r"__atold_engine": "libc/tinystdio/atold_engine.c",
    r"__signbit[df]": "libm/common/s_signbit.c",
    r"__(isinf|isnan)f": r"libm/common/sf_\1f.c",
    r"ldexp(f?)": r"libm/common/s\1_scalbn.c",
    r"__(ato[df]|[df]toa)_engine": r"libc/tinystdio/\1_ryu.c",
    r"__file_str_(get|put)": r"libc/tinystdio/filestr\1.c",
    r"__file_str_put_alloc": "libc/tinystdio/filestrputalloc.c",
    r"(getc|putc)": r"libc/tinystdio/f\1.c",
    r"__match_(inf|inity|nan)": "libc/tinystdio/matchcaseprefix.c",
    r"__mulPow5(InvD|d)ivPow2": "libc/tinystdio/ryu_divpow2.c",
    r"__log10Pow[25]": "libc/tinystdio/ryu_log10.c",
    r"__(ceil_)?log2pow5": "libc/tinystdio/ryu_log2pow5.c",
    r"__pow5bits": "libc/tinystdio/ryu_pow5bits.c",
    r"__double_compute(Inv)?Pow5|__pow5Factor": "libc/tinystdio/ryu_table.c",
    r"__(shiftright|umul)128": "libc/tinystdio/ryu_umul128.c",
    r"_strerror_r": "libc/string/strerror.c",
    r"_user_strerror": "libc/string/u_strerr.c",
    r"isgraph": "libc/ctype/isprint.c",
    r"__malloc_free": "libc/stdlib/nano-malloc-free.c",
    r"__malloc_\w+": "libc/stdlib/nano-malloc-malloc.c",
    r"aligned_alloc": "libc/stdlib/nano-malloc-memalign.c",
    r"_rand_next": "libc/stdlib/random.c",
    r"_(\w+48)_r": r"libc/stdlib/\1.c",
    r"__dorand48": "libc/stdlib/rand48.c",
    r"(set|long)jmp": "libc/machine/ARCH/setjmp.S",
}

#: The members that firmware/runtime/sqrt.c replaces on x86-64, with its flags for each.
_SQUARE_ROOTS = {"libm/math/s_sqrt.c": (), "libm/math/sf_sqrt.c": ("-DSIFT_SINGLE",)}

#: The members that firmware/runtime/log2.c replaces.
_LOGARITHMS = {"libm/common/s_log2.c": (), "libm/common/sf_log2.c": ("-DSIFT_SINGLE",)}

#: zig's division routines are renamed, because divide.c wraps them under their original names.
_ROUGH = {"__divsf3": "fdiv", "__aeabi_fdiv": "fdiv", "__divdf3": "ddiv", "__aeabi_ddiv": "ddiv"}
#: The helpers for integers and floats of up to 64 bits. The rest are for long double, __int128, complex and atomics.
_USUAL_HELPER = re.compile(r"__(aeabi_|gnu_thumb1_)\w+|__(?!.*([txh]f|[te]i))[a-z]+[sd][if]\d?")


@memoised
def key() -> str:
    """A cache key for links. It changes with the library's sources, the tools' versions and this package's code."""
    files = [*Path(__file__).parent.glob("*.py"), *asset("firmware", "runtime").rglob("*.[ch]*")]
    return cache.digest([tools.zig_version(), picolibc_version(), *sorted(files)])


def compile_runtime(platform: Platform, name: str, flags: Iterable[str] = ()) -> Object:
    generated = cache.folder_of("headers", {"sift_contract.h": contract.c_header()})
    flags = ["-O2", *STRICT, "-iquote", str(generated), *flags]
    return compile_file(zig_for(platform), name, flags, asset("firmware", "runtime"))


def providers(symbol: str) -> list[str]:
    """The names of the members that may define a symbol."""
    if ours := [name for name, pattern in _RUNTIME.items() if re.fullmatch(pattern, symbol)]:
        return ours[:1]
    if symbol.startswith(("_Z", "__dynamic_cast")):
        return [name for name, pattern in _LIBCXX.items() if re.search(pattern, symbol)]
    return [name] if (name := _c_provider(symbol)) else []


def _c_provider(symbol: str) -> str | None:
    for pattern, template in _IRREGULAR_MEMBERS.items():
        if match := re.fullmatch(pattern, symbol):
            return match.expand(template)
    if symbol.startswith("sift_rough_"):
        return "helpers"
    if symbol in _helper_names():
        return "helpers" if _USUAL_HELPER.fullmatch(symbol) else "wide helpers"
    bare = symbol.lstrip("_")
    stems = [f"nano-malloc-{bare}", f"s_{bare}", *([f"sf_{bare[:-1]}"] if bare.endswith("f") else []), bare]
    return next((_libc_files()[stem] for stem in stems if stem in _libc_files()), None)


def member(platform: Platform, name: str) -> Object:
    """Compiles what `providers` named."""
    if name in _RUNTIME:
        return compile_runtime(platform, name)
    if name in _SQUARE_ROOTS and architecture(platform) == "x86":
        return compile_runtime(platform, "sqrt.c", _SQUARE_ROOTS[name])
    if name in _LIBCXX:
        flags = ["-Os", "-w", "-std=gnu++23", "-fno-exceptions", "-DNDEBUG", "-Ilibcxx/src", "-gline-tables-only"]
        flags += ["-D_LIBCPP_BUILDING_LIBRARY", "-D_LIBCXXABI_BUILDING_LIBRARY", "-DLIBCXX_BUILDING_LIBCXXABI"]
        flags.append("-Dstrftime=sift_no_strftime")
        return compile_file(zig_for(platform), name, flags, zig_library(""))
    if name in _LOGARITHMS:
        return compile_runtime(platform, "log2.c", _LOGARITHMS[name])
    if name.endswith("helpers"):
        return _helpers(platform, wide=name != "helpers")
    flags = ["-Os", "-w", "-DNDEBUG", "-D_LIBC", "-fno-strict-aliasing", "-fwrapv", "-Ilibm/common", "-Ilibc/locale"]
    if "nano-malloc" in name:
        flags += ["-D_DEFAULT_SOURCE=", "-include", str(asset("firmware", "runtime", "malloc_alignment.h"))]
    if "ARCH" in name:
        name = name.replace("ARCH", architecture(platform))
        flags.append(f"-I{Path(name).parent}")
    return compile_file(zig_for(platform), name, flags, picolibc())


@memoised
def _libc_files() -> dict[str, str]:
    """Each member by its stem. Where two folders have one, the first wins."""
    files = (file for folder in reversed(_FOLDERS) for file in (picolibc() / folder).glob("*.c"))
    return {file.stem: str(file.relative_to(picolibc())) for file in files}


@memoised
def _helper_names() -> frozenset[str]:
    """The reserved names in zig's runtime. Its `sin`, `sqrt` and so on must never stand in for picolibc's."""
    library = zig_library("")
    files = [library / "compiler_rt.zig", *(library / "compiler_rt").glob("*.zig")]
    names = {name for file in files for name in re.findall(r'"(__\w+)"', file.read_text(encoding="utf-8"))}
    return frozenset(name for name in names if re.search(r"^__(aeabi|gnu|atomic|sync)_|[sdtxh][ifc]\d?$", name))


def _helpers(platform: Platform, *, wide: bool) -> Object:
    """Soft float, long division and the like. Leaving out the rarely used wide types makes it four times quicker."""
    names = {name: name for name in sorted(_helper_names()) if bool(_USUAL_HELPER.fullmatch(name)) != wide}
    names |= {} if wide else {name: f"sift_rough_{rough}" for name, rough in _ROUGH.items()}
    table = "".join(f'pub const @"{name}" = "{exported}"; ' for name, exported in names.items())
    edits = {
        "pub inline fn symbol(": f"const wanted = struct {{ {table}}};\npub inline fn symbol(",
        "if (!builtin.is_test) @export(": "if (@hasDecl(wanted, name)) @export(",
        ".name = name,": ".name = @field(wanted, name),",
    }
    library = zig_library("")
    options = ["-target", platform.triple, "-mcpu", platform.cpu, "-OReleaseFast", "-fno-compiler-rt", "-fno-builtin"]
    options += ["-ffunction-sections", "-fdata-sections", "-fstrip", "-fno-unwind-tables", "-fomit-frame-pointer"]

    def make(folder: Path) -> None:
        root = (library / "compiler_rt.zig").read_text(encoding="utf-8")
        for old, new in edits.items():
            if root.count(old) != 1:
                raise RigTrouble(f"ziglang {tools.zig_version()} is not the version that siftrig needs")
            root = root.replace(old, new)
        (folder / "compiler_rt.zig").write_text(root, encoding="utf-8")
        (folder / "compiler_rt").symlink_to(library / "compiler_rt")
        command = [str(tools.zig()), "build-obj", "compiler_rt.zig", *options, "-fno-PIC", "-femit-bin=helpers.o"]
        status, output = tools.run(command, folder)
        if status:
            raise ToolFailed(output)
        (folder / "compiler_rt").unlink()

    folder = cache.cached("helpers", [tools.zig_version(), options, edits], make)
    return store(folder / "helpers.o", "helpers.o")
