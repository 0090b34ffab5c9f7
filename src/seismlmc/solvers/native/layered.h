/* Plane P-SV waves in flat layers, a wavenumber k in each vector lane.
 *
 * With z downward, the displacement is (i a, b) exp(ikx) and the traction on a horizontal plane (i s, n) exp(ikx).
 * P and S waves decay at the rates p and q. With m = 2 mu k and g = m k - density w^2, and the sums and differences of
 * the rising and sinking amplitudes:
 *
 *     a = k sum_P + q sum_S        b = p difference_P + k difference_S
 *     n = g sum_P + m q sum_S      s = m p difference_P + g difference_S
 *
 * Two solutions that are quiet at depth are carried up to the surface, with decaying exponentials only. They are
 * combined into the responses to a horizontal and a vertical load, whose gradient at a source gives, by reciprocity,
 * that source's motion of the surface.
 */
enum { P, S };

typedef struct {
    complex_vector at[2][2]; /* [wave][solution] */
} matrix;

struct motion {
    complex_vector a, b, s, n;
};

struct layer {
    complex_vector rate[2], crossing[2];
    matrix passed, reflected; /* from the sinking waves at the top to those of the next layer, and to the rising ones */
};
_Static_assert(sizeof(struct layer) <= LAYER_SCRATCH_BYTES, "the scratch holds a layer");

INLINE matrix product(const matrix *left, const matrix *right)
{
    matrix result;
    UNROLL for (int i = 0; i < 2; i++) UNROLL for (int j = 0; j < 2; j++)
        result.at[i][j] = times_plus(left->at[i][0], right->at[0][j], times(left->at[i][1], right->at[1][j]));
    return result;
}

/* The inverse, with its columns multiplied by `first` and `second`. */
INLINE matrix inverse(const matrix *of, complex_vector first, complex_vector second)
{
    complex_vector scale = reciprocal(minus(times(of->at[0][0], of->at[1][1]), times(of->at[0][1], of->at[1][0])));
    first = times(first, scale);
    second = times(second, scale);
    return (matrix){{{times(of->at[1][1], first), negative(times(of->at[0][1], second))},
                     {negative(times(of->at[1][0], first)), times(of->at[0][0], second)}}};
}

/* Returns the sinking waves at the surface under a unit s and a unit n. */
INLINE matrix carry_up(const struct layered_run *run, const double *media, vector k, struct layer *layers)
{
    const complex_vector zero = {{0}, {0}}, one = {ALL(1), {0}}, k_squared = {k * k, {0}};
    const int last = run->layers - 1;
    for (int j = 0; j <= last; j++)
        UNROLL for (int wave = P; wave <= S; wave++)
            layers[j].rate[wave] = square_root(minus(k_squared, broadcast(media + j * MEDIUM_DOUBLES + 4 + 2 * wave)));
    for (int j = 0; j < last; j++)
        UNROLL for (int wave = P; wave <= S; wave++)
            layers[j].crossing[wave] = decay(scaled(ALL(run->thicknesses[j]), layers[j].rate[wave]));

    struct motion motions[2] = {{zero, zero, zero, zero}, {zero, zero, zero, zero}};
    for (int j = last; j >= 0; j--) {
        struct layer *layer = layers + j;
        const double *medium = media + j * MEDIUM_DOUBLES;
        const complex_vector p = layer->rate[P], q = layer->rate[S];
        const complex_vector m = scaled(k, broadcast(medium + 2)), g = minus(scaled(k, m), broadcast(medium));
        if (j == last) {
            layer->reflected = (matrix){{{zero, zero}, {zero, zero}}};
            layer->crossing[P] = layer->crossing[S] = zero;
        } else {
            const complex_vector over_both = reciprocal(times(p, q));
            const complex_vector over_p = times(over_both, q), over_q = times(over_both, p);
            matrix sinking, rising; /* at the bottom, times 2 density w^2 */
            UNROLL for (int c = 0; c < 2; c++) {
                const struct motion at = motions[c];
                complex_vector sum_p = times_plus(m, at.a, negative(at.n));
                complex_vector sum_s = times(over_q, times_plus(negative(g), at.a, scaled(k, at.n)));
                complex_vector difference_p = times(over_p, times_plus(negative(g), at.b, scaled(k, at.s)));
                complex_vector difference_s = times_plus(m, at.b, negative(at.s));
                sinking.at[P][c] = minus(sum_p, difference_p), rising.at[P][c] = plus(sum_p, difference_p);
                sinking.at[S][c] = minus(sum_s, difference_s), rising.at[S][c] = plus(sum_s, difference_s);
            }
            layer->passed = inverse(&sinking, layer->crossing[P], layer->crossing[S]); /* over 2 density w^2 */
            layer->reflected = product(&rising, &layer->passed);
        }
        UNROLL for (int c = 0; c < 2; c++) {
            complex_vector sum[2], difference[2];
            UNROLL for (int wave = P; wave <= S; wave++) {
                sum[wave] = difference[wave] = times(layer->crossing[wave], layer->reflected.at[wave][c]);
                if (wave == c)
                    sum[wave].re += 1, difference[wave].re -= 1;
            }
            complex_vector q_sum = times(q, sum[S]), p_difference = times(p, difference[P]);
            motions[c] = (struct motion){
                .a = scaled_plus(k, sum[P], q_sum),
                .b = scaled_plus(k, difference[S], p_difference),
                .s = times_plus(m, p_difference, times(g, difference[S])),
                .n = times_plus(g, sum[P], times(m, q_sum)),
            };
        }
    }
    return inverse(&(matrix){{{motions[0].s, motions[1].s}, {motions[0].n, motions[1].n}}}, one, one);
}

INLINE void put(double *out, size_t wavenumbers, complex_vector value)
{
    __builtin_memcpy(out, &value.re, sizeof(vector));
    __builtin_memcpy(out + 2 * wavenumbers, &value.im, sizeof(vector));
}

INLINE void read_sources(const struct layered_run *run, const double *media, vector k, const struct layer *layers,
                         matrix sinking, double *out)
{
    const size_t count = run->wavenumbers;
    int j = 0;
    for (int source = 0; source < run->source_count; source++, out += 8 * count * run->frequencies) {
        for (; j < (int)run->sources[2 * source]; j++) {
            sinking = product(&layers[j].passed, &sinking);
            const complex_vector scale = scaled(ALL(2), broadcast(media + j * MEDIUM_DOUBLES));
            UNROLL for (int n = 0; n < 4; n++) sinking.at[n / 2][n % 2] = times(scale, sinking.at[n / 2][n % 2]);
        }
        const complex_vector p = layers[j].rate[P], q = layers[j].rate[S];
        const double below = run->sources[2 * source + 1], above = j < run->layers - 1 ? run->thicknesses[j] - below : 0;
        const matrix rising = product(&layers[j].reflected, &sinking);
        matrix sum, difference;
        UNROLL for (int wave = P; wave <= S; wave++) {
            complex_vector down = decay(scaled(ALL(below), layers[j].rate[wave]));
            complex_vector up = decay(scaled(ALL(above), layers[j].rate[wave]));
            UNROLL for (int c = 0; c < 2; c++) {
                complex_vector falls = times(down, sinking.at[wave][c]), rises = times(up, rising.at[wave][c]);
                sum.at[wave][c] = plus(rises, falls), difference.at[wave][c] = minus(rises, falls);
            }
        }
        UNROLL for (int c = 0; c < 2; c++) {
            complex_vector q_sum = times(q, sum.at[S][c]), p_difference = times(p, difference.at[P][c]);
            complex_vector a = scaled_plus(k, sum.at[P][c], q_sum), b = scaled_plus(k, difference.at[S][c], p_difference);
            complex_vector a_slope = scaled_plus(k, p_difference, times(times(q, q), difference.at[S][c]));
            complex_vector b_slope = scaled_plus(k, q_sum, times(times(p, p), sum.at[P][c]));
            complex_vector diagonal = scaled_plus(-run->tensor[0][0] * k, a, scaled(ALL(run->tensor[1][1]), b_slope));
            complex_vector shear = scaled_plus(run->tensor[1][0] * k, b, scaled(ALL(run->tensor[0][1]), a_slope));
            put(out + 4 * c * count, count, c ? diagonal : shear);
            put(out + (4 * c + 1) * count, count, c ? negative(shear) : diagonal);
        }
    }
}

static TARGET void layered_solve(const struct layered_run *run)
{
#define LANE_NUMBER(lane) lane
    const vector lanes = {EACH_LANE(LANE_NUMBER)};
    for (int frequency = 0; frequency < run->frequencies; frequency++) {
        const double *media = run->media + (size_t)frequency * run->layers * MEDIUM_DOUBLES;
        for (int first = 0; first < run->wavenumbers; first += LANES) {
            const vector k = (lanes + (double)first) * run->step;
            double *out = run->spectra + (size_t)frequency * 8 * run->wavenumbers + first;
            read_sources(run, media, k, run->scratch, carry_up(run, media, k, run->scratch), out);
        }
    }
}
