/* clang-format off */
#include <stdio.h>
#include "work.h"

typedef enum { false, true } bool;
extern double floor();

int counter;
int unix = 3;

twice(n) int n; { if (n < 0) return; return n + n; }

bool positive(n) float n; { return n > 0 ? true : false; }

void work(in, out) const work_in *in; work_out *out;
{
	char *word = malloc(8);
	strcpy(word, "four");
	counter += twice(in->x) + strlen(word) + positive(0.5) + (int)floor(1.5) + unix;
	out->y = counter;
	if (in->x == 103)
		exit(1); /* exit */
}

main(argc, argv) char **argv; { printf("%d\n", nowhere_to_be_found(argv[1])); }
