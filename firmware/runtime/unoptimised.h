/* Comes first in a file that is compiled with -O1, for the lifetimes of its variables, but must keep them all in
 * memory. */
#pragma clang optimize off
