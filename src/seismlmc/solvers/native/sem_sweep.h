/* The order in which blocks take their steps.
 *
 * A block's step waits for the same step to its left and above, and for the step before to its right and below.
 * With rows and columns each shifted by the step, nothing waits for a larger index, so that space can be cut into
 * boxes that fit the caches: a small one for L2 within a large one for L3.
 */

#define visit NAMED(visit)
static TARGET __attribute__((noinline)) void visit(const struct sem_run *run, const struct block *block, int step)
{
    const size_t size = BLOCK_VECTORS(run->mechanisms);
    vector *state = run->state, *own = state + size * block->slot;
    for (int n = block->first_tap; n < block->end_tap; n++) {
        const struct tap *tap = run->taps + n;
        if (tap->channel >= 0 && step % run->stride) /* a block's sources come before its receivers */
            break;
        real *value = (real *)own + tap->offset;
        if (tap->channel < 0)
            *value += (real)(tap->weight * run->pulses[(size_t)step * run->sources - 1 - tap->channel]);
        else
            run->traces[(size_t)(step / run->stride) * run->channels + tap->channel] += tap->weight * *value;
    }
#define NEIGHBOUR(down, across) (state + size * block[(down) * run->columns + (across)].slot)
#define STEP(mechanisms) \
    step_block(own, NEIGHBOUR(0, -1), NEIGHBOUR(0, 1), NEIGHBOUR(-1, 0), NEIGHBOUR(1, 0), NEIGHBOUR(1, 1), mechanisms)
    if (run->mechanisms == 3)
        STEP(3);
    else if (run->mechanisms == 0)
        STEP(0);
    else
        STEP(run->mechanisms);
}

#define LARGE_STEPS 32
#define SMALL_STEPS 8
#define STRIP 8 /* columns of blocks */
#define BAND 32 /* rows of blocks */
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define sweep NAMED(sweep)
static TARGET int sweep(const struct sem_run *run)
{
    long visits = 0;
    for (int start = 0; start < run->steps; start += LARGE_STEPS) {
        const int steps = MIN(LARGE_STEPS, run->steps - start);
        for (int band = 1; band < run->rows + steps; band += BAND)
            for (int strip = 1; strip < run->columns + steps; strip += STRIP) {
                for (int early = 0; early < steps; early += SMALL_STEPS)
                    for (int skewed = band; skewed < band + BAND; skewed++)
                        for (int t = early; t < MIN(early + SMALL_STEPS, steps); t++) {
                            const int row = skewed - t, step = start + t;
                            if (row < 1 || row >= run->rows - 1)
                                continue;
                            const struct block *blocks = run->blocks + (size_t)row * run->columns;
                            for (int c = MAX(strip - t, 1); c < MIN(strip + STRIP - t, run->columns - 1); c++)
                                if (blocks[c].first_step <= step && step < blocks[c].end_step) {
                                    visit(run, blocks + c, step);
                                    visits++;
                                }
                        }
                if (visits > 50000) { /* some hundredths of a second */
                    visits = 0;
                    if (run->interrupted(run->context))
                        return 1;
                }
            }
    }
    return 0;
}

static const struct sem_kernel NAMED(sem) = {sweep, WIDTH, HEIGHT};
