"""Every function that the docs promise links, and comes from picolibc rather than from the compiler's runtime."""

import pytest

from siftrig.errors import BadInput
from siftrig.toolchain.elf import Elf
from siftrig.toolchain.image import build
from siftrig.toolchain.symbols import locate
from support.builds import HOST, RV32, experiment, version

MATH = """acos acosh asin asinh atan atan2 atanh cbrt ceil copysign cos cosh erf erfc exp exp2 expm1 fabs fdim floor fma
fmax fmin fmod frexp hypot ilogb ldexp lgamma llrint llround log log10 log1p log2 logb lrint lround modf nan nearbyint
nextafter pow remainder remquo rint round scalbln scalbn sin sinh sqrt tan tanh tgamma trunc j0 j1 jn y0 y1 yn"""
OTHERS = """memchr memcmp memcpy memmove memset strcat strchr strcmp strcoll strcpy strcspn strerror strlen strncat
strncmp strncpy strpbrk strrchr strspn strstr strtok strxfrm strdup strnlen strcasecmp bcopy bzero bcmp index rindex
isalnum isalpha isblank iscntrl isdigit isgraph islower isprint ispunct isspace isupper isxdigit tolower toupper
abort abs aligned_alloc atexit atof atoi atol atoll bsearch calloc div exit free getenv labs ldiv llabs lldiv malloc
qsort rand random realloc srand srandom drand48 srand48 strtod strtof strtol strtoll strtoul strtoull system
clearerr fclose feof ferror fflush fgetc fgets fopen fprintf fputc fputs fread freopen fscanf fseek ftell fwrite getc
getchar gets perror printf putc putchar puts remove rename rewind scanf setbuf setvbuf snprintf sprintf sscanf tmpfile
ungetc vfprintf vprintf vsnprintf vsprintf setjmp longjmp time clock signal"""


def referring_to(names):
    declarations = "".join(f"void {name}(void);\n" for name in names)
    table = f"void (*const table[])(void) = {{{', '.join(names)}}};"
    return version("table[in->x]();", declarations + table)


def test_the_standard_library_links(tmp_path):
    names = [*MATH.split(), *(f"{name}f" for name in MATH.split()), *OTHERS.split()]
    image = build(experiment(tmp_path, {"v.c": referring_to(names)}), [HOST]).images["native"]
    defined = Elf.read(image.programs[0].elf).defined(local=True)
    assert set(names) <= set(defined)
    for name in ("sin", "sqrt", "fmod", "expf", "floor"):  # zig's runtime has each of these too
        assert locate(image, defined[name]).file.startswith(("libm/", "sqrt.c"))


def test_a_program_gets_a_console_and_a_heap_only_if_it_uses_them(tmp_path):
    headers = "#include <stdio.h>\n#include <stdlib.h>"
    files = {
        "plain.c": version("out->y = abs(in->x);", headers + "\nint main(void) { puts(malloc(9)); }"),
        "prints.c": version('puts("hello");', headers),
        "allocates.c": version("out->y = !malloc(in->x);", headers),
    }
    versions = ["plain.c", "prints.c", {"name": "allocates", "sources": ["allocates.c"], "heap_bytes": 3000}]
    built = build(experiment(tmp_path, files, versions), [RV32])
    plain, prints, allocates = built.images["rtl"].programs
    assert built.layout.console
    assert [linked.console is not None for linked in (plain, prints, allocates)] == [False, True, False]
    assert (plain.end, prints.end) == (plain.bss.end, prints.bss.end)
    assert 3000 <= allocates.end - allocates.bss.end < 3016
    assert not build(experiment(tmp_path, files, ["plain.c"]), [RV32]).layout.console


@pytest.mark.parametrize("name", ["socket", "mallocr", "conv_flt", "fork"])
def test_what_the_library_lacks_is_a_link_error_that_names_it(tmp_path, name):
    with pytest.raises(BadInput, match=r"(?s)version v of stage work does not link.*undefined symbol"):
        build(experiment(tmp_path, {"v.c": referring_to([name])}), [HOST])


def test_the_containers_and_algorithms_of_cxx_link(tmp_path):
    headers = "".join(f"#include <{name}>\n" for name in ("algorithm", "map", "memory", "string", "unordered_map"))
    body = """
        int numbers[] = {3, in->x, 1};
        std::sort(numbers, numbers + 3);
        std::unordered_map<std::string, std::shared_ptr<int>> named{{std::to_string(in->x), std::make_shared<int>()}};
        std::map<int, int> ordered{{numbers[1], *named["7"]}};
        out->y = ordered[2];"""
    (linked,) = (
        build(experiment(tmp_path, {"v.cpp": version(body, headers)}, ["v.cpp"]), [HOST]).images["native"].programs
    )
    assert linked.end - linked.bss.end >= HOST.heap_bytes
