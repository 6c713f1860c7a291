/* picolibc's configuration. It is the same on every CPU, so that every target computes the same bits. */
#pragma once

#define _PICOLIBC_VERSION "1.7.9"
#define __PICOLIBC_VERSION__ _PICOLIBC_VERSION
#define __PICOLIBC__ 1
#define __PICOLIBC_MINOR__ 7
#define __PICOLIBC_PATCHLEVEL__ 9
#define __NEWLIB__ 4
#define __NEWLIB_MINOR__ 1

#define __SINGLE_THREAD__
#define NEWLIB_GLOBAL_ERRNO
#define PREFER_SIZE_OVER_SPEED
#define _MB_LEN_MAX 1
#define _NANO_MALLOC

#define TINY_STDIO
#define FORMAT_DEFAULT_DOUBLE
#define _IO_FLOAT_EXACT
#define _WANT_IO_C99_FORMATS
#define _WANT_IO_LONG_LONG

/* The fdlibm routines: they have no large tables, and no branch for CPUs with a fused multiply-add. */
#define __OBSOLETE_MATH_FLOAT 1
#define __OBSOLETE_MATH_DOUBLE 1
#define _WANT_MATH_ERRNO

#define _HAVE_ALIAS_ATTRIBUTE
#define _HAVE_ATTRIBUTE_ALWAYS_INLINE
#define _HAVE_ATTRIBUTE_GNU_INLINE
#define _HAVE_BUILTIN_ADD_OVERFLOW
#define _HAVE_BUILTIN_ALLOCA
#define _HAVE_BUILTIN_MUL_OVERFLOW
#define _HAVE_LONG_DOUBLE
#define _HAVE_WEAK_ATTRIBUTE
#if __LDBL_MANT_DIG__ == __DBL_MANT_DIG__
#define _LDBL_EQ_DBL
#endif
