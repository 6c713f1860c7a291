typedef int bool;
#define TRUE	1
#define FALSE	0

#define NOUT	512
#define LOUD	30000

int	gain;		/* defined in every file that includes this, as was the custom */
short	result[NOUT];

extern bool	thin();
extern double	level();
