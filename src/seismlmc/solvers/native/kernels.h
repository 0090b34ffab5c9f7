/* What the Python module and the kernels of each instruction set share. */
#ifndef SEISMLMC_KERNELS_H
#define SEISMLMC_KERNELS_H

#include <stddef.h>
#include <stdint.h>

/* Where a block is kept, when it is updated, and which taps lie in it. */
struct block {
    int32_t slot; /* 0 is a block of zeros that stands for all that is never updated */
    int32_t first_step, end_step;
    int32_t first_tap, end_tap;
};

/* A source adds weight * signal to a velocity; a receiver adds weight * displacement to its signal. */
struct tap {
    double weight;
    int32_t offset; /* in reals from the start of the block */
    int32_t channel; /* sources are -1, -2, ...; receivers are 0, 1, ... */
};

struct sem_run {
    void *state;
    const struct block *blocks; /* [rows][columns], with an idle border */
    const struct tap *taps;
    const double *pulses; /* [step][source] */
    double *traces;       /* [step / stride][receiver channel] */
    int rows, columns, steps, sources, channels, mechanisms, stride;
    int (*interrupted)(void *);
    void *context;
};

struct sem_kernel {
    int (*solve)(const struct sem_run *); /* nonzero if it was interrupted */
    int block_width, block_height;        /* in elements */
};

/* A block, in vectors of one real an element. solvers/sem/layout.py mirrors this. */
enum {
    DISPLACEMENT = 0,  /* [4 down][4 across][component]: an element owns its top and left edges */
    VELOCITY = 32,     /* the same, as displacement a step */
    RIGHT_FORCE = 64,  /* [5 down][component], for the neighbour that owns these nodes */
    BOTTOM_FORCE = 74, /* [4 across][component] */
    MOBILITY = 82,     /* step^2 / mass of the inner, left, top and corner nodes */
    FILTERS = 86       /* kappa, then mu: gain, then decay and weight of each mechanism; memory variables follow */
};
#define FILTER_LENGTH(mechanisms) (1 + 2 * (mechanisms))
#define BLOCK_VECTORS(mechanisms) (FILTERS + 2 * FILTER_LENGTH(mechanisms) + 75 * (mechanisms))

/* Flat layers, at some frequencies and at the wavenumbers 0, step, 2 step, ... Complex numbers are pairs of doubles. */
struct layered_run {
    const double *media;       /* [frequency][layer][density w^2, 2 mu, (w/vp)^2, (w/vs)^2], complex */
    const double *thicknesses; /* [layer]; that of the half-space is not read */
    const double *sources;     /* [source][layer, distance below its top], from the top down */
    double *spectra;           /* [source][frequency][component][real, imaginary][cosine, sine][wavenumber] */
    double tensor[2][2];       /* z upward */
    double step;
    int frequencies, layers, source_count, wavenumbers; /* the last is a multiple of MAX_LANES */
    void *scratch;                                      /* LAYER_SCRATCH_BYTES a layer, aligned to a vector */
};
#define MAX_LANES 8
#define MEDIUM_DOUBLES 8
#define LAYER_SCRATCH_BYTES (24 * MAX_LANES * sizeof(double))

struct vector_path {
    const char *name;
    const struct sem_kernel *sem[2]; /* single, double */
    void (*layered)(const struct layered_run *);
};

extern const struct vector_path path_plain;
#if defined(__x86_64__)
extern const struct vector_path path_avx2, path_avx512;
#endif

#endif
