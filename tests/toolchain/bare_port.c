/* The least that links as a port. It never runs. */
#include <string.h>
#include "sift_sizes.h"

unsigned long long image_id = SIFT_IMAGE_ID;
static char zeros[40];

__attribute__((section(".boot"))) void sift_boot(void) {
    for (;;)
        memcpy(zeros, &image_id, *(volatile char *)zeros);
}
