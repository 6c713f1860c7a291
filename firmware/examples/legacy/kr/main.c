#include <stdio.h>
#include "vib.h"

/* Never called under siftrig, so it does not matter that a node has no open() or read(). */
main(argc, argv)
int argc;
char **argv;
{
	short raw[3 * NOUT];
	int tape;

	if (argc != 3 || (tape = open(argv[1], 0)) < 0) {
		fprintf(stderr, "usage: vib tape gain\n");
		exit(1);
	}
	gain = atoi(argv[2]);
	while (read(tape, raw, sizeof raw) == sizeof raw) {
		thin(raw);
		printf("%.2f dB\n", level());
	}
	exit(0);
}
