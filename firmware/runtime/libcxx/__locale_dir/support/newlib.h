/* Stands in for the file of LLVM's library that has this name. That one needs newlib's locales; Fuchsia's has none. */
#pragma once
#include <__locale_dir/support/fuchsia.h>
