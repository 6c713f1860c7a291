/* The standard streams. What is printed goes to the console, which the executive copies into its record. */
#include <stdio.h>
#include "runtime.h"

sift_console_buffer sift_console;

static int put(char character, FILE *stream) {
    (void)stream;
    if (sift_console.length < sizeof sift_console.text)
        sift_console.text[sift_console.length] = (uint8_t)character;
    sift_console.length++;
    return (unsigned char)character;
}

static int get(FILE *stream) {
    (void)stream;
    return _FDEV_EOF;
}

static FILE input = FDEV_SETUP_STREAM(NULL, get, NULL, _FDEV_SETUP_READ);
static FILE output = FDEV_SETUP_STREAM(put, NULL, NULL, _FDEV_SETUP_WRITE);

FILE *const stdin = &input;
FILE *const stdout = &output;
FILE *const stderr = &output;
