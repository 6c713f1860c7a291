/* The yardstick for short versions: a loop that only calls air-data's nine versions and three oracles. */
#include <stdlib.h>

#include "airspeed.h"
#include "altitude.h"
#include "mach.h"

#define CALL(stage, program)                                                                                           \
    void program(const stage##_in *, stage##_out *);                                                                   \
    program(&stage##_given, &stage##_found)

/* The nodes' libm calls these for arguments that air-data never has. */
#define NEVER_CALLED(name)                                                                                             \
    void name(void) {                                                                                                  \
        abort();                                                                                                       \
    }
NEVER_CALLED(__math_invalid)
NEVER_CALLED(__math_divzero)
NEVER_CALLED(__math_oflow)
NEVER_CALLED(__math_uflow)

int main(int argc, char **argv) {
    uint64_t random = 1;
    for (long frames = argc > 1 ? atol(argv[1]) : 0; frames > 0; frames--) {
        random = random * 6364136223846793005u + 1442695040888963407u;
        altitude_in altitude_given = {16000 + (random >> 32) % 89001};
        airspeed_in airspeed_given = {400 + (uint32_t)(random >> 16) % 13301};
        altitude_out altitude_found;
        airspeed_out airspeed_found;
        mach_out mach_found;
        CALL(altitude, alt_table);
        CALL(altitude, alt_poly);
        CALL(altitude, alt_log);
        CALL(altitude, alt_reference);
        CALL(airspeed, cas_table);
        CALL(airspeed, cas_series);
        CALL(airspeed, cas_bisect);
        CALL(airspeed, cas_reference);
        mach_in mach_given = {altitude_found.alt_ft, airspeed_found.cas_dkt};
        CALL(mach, mach_table);
        CALL(mach, mach_series);
        CALL(mach, mach_newton);
        CALL(mach, mach_reference);
    }
    return 0;
}
