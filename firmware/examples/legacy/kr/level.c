#include <math.h>
#include "vib.h"

/* The squares are summed in two halves, since a long has only 32 bits. */
double
level()
{
	long high = 0, low = 0, square;
	int i;

	for (i = 0; i < NOUT; i++) {
		square = (long)result[i] * result[i];
		high += square >> 16;
		low += square & 0xffff;
	}
	return (10.0 * log10(1.0 + (high * 65536.0 + low) / NOUT));
}
