/* The yardstick for the native target: a loop that only calls the three versions and the oracle. */
#include <stdlib.h>

#include "lag.h"

void low(const lag_in *, lag_out *), true_to_spec(const lag_in *, lag_out *), high(const lag_in *, lag_out *);
void reference(const lag_in *, lag_out *);

int main(int argc, char **argv) {
    lag_out out;
    for (lag_in in = {argc > 1 ? atoi(argv[1]) : 0}; in.x > 0; in.x--) {
        low(&in, &out);
        true_to_spec(&in, &out);
        high(&in, &out);
        reference(&in, &out);
    }
    return 0;
}
