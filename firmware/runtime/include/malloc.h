/* In C++, picolibc's header clashes with its <stdlib.h> unless that comes first. */
#pragma once
#include <stdlib.h>

#include_next <malloc.h>
