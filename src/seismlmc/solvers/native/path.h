/* Every kernel, for the instruction set that the including file describes. */
#include "kernels.h"

#define DOUBLE 0
#include "precision.h"
#undef DOUBLE
#define DOUBLE 1
#include "precision.h"
#include "complex_vector.h"
#include "layered.h"

const struct vector_path PATH = {PATH_NAME, {&sem_single, &sem_double}, layered_solve};
