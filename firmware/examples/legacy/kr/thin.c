#include <stdio.h>
#include "vib.h"

static
middle(a, b, c)
int a, b, c;
{
	if (a > b)
		return (b > c ? b : a > c ? c : a);
	return (a > c ? a : b > c ? c : b);
}

/* Fills result[]. Returns TRUE if all was quiet. */
bool
thin(raw)
register short *raw;
{
	register i;
	bool quiet = TRUE;

	for (i = 0; i < NOUT; i++, raw += 3) {
		result[i] = gain * middle(raw[0], raw[1], raw[2]);
		if (quiet && result[i] > LOUD) {
			printf("thin: %d at %d is near full scale\n", result[i], i);
			quiet = FALSE;
		}
	}
	return (quiet);
}
