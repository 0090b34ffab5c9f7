/* Complex numbers in double precision, one in each vector lane. */

typedef struct {
    vector re, im;
} complex_vector;

INLINE complex_vector broadcast(const double *pair) { return (complex_vector){ALL(pair[0]), ALL(pair[1])}; }
INLINE complex_vector plus(complex_vector a, complex_vector b) { return (complex_vector){a.re + b.re, a.im + b.im}; }
INLINE complex_vector minus(complex_vector a, complex_vector b) { return (complex_vector){a.re - b.re, a.im - b.im}; }
INLINE complex_vector negative(complex_vector a) { return (complex_vector){-a.re, -a.im}; }
INLINE complex_vector scaled(vector a, complex_vector b) { return (complex_vector){a * b.re, a * b.im}; }

INLINE complex_vector times(complex_vector a, complex_vector b)
{
    return (complex_vector){FMA(a.re, b.re, -(a.im * b.im)), FMA(a.re, b.im, a.im * b.re)};
}

/* a b + c */
INLINE complex_vector times_plus(complex_vector a, complex_vector b, complex_vector c)
{
    return (complex_vector){FMA(a.re, b.re, FMA(-a.im, b.im, c.re)), FMA(a.re, b.im, FMA(a.im, b.re, c.im))};
}

INLINE complex_vector scaled_plus(vector a, complex_vector b, complex_vector c)
{
    return (complex_vector){FMA(a, b.re, c.re), FMA(a, b.im, c.im)};
}

INLINE complex_vector reciprocal(complex_vector a)
{
    vector scale = 1 / FMA(a.re, a.re, a.im * a.im);
    return (complex_vector){a.re * scale, -a.im * scale};
}

INLINE vector choose(integers mask, vector yes, vector no)
{
    return (vector)((mask & (integers)yes) | (~mask & (integers)no));
}

/* The root with a positive real part. */
INLINE complex_vector square_root(complex_vector a)
{
    const integers sign = (integers)ALL(-0.0);
    vector square = FMA(a.re, a.re, a.im * a.im);
    vector half_sum = 0.5 * (SQRT_DOUBLE(square) + (vector)((integers)a.re & ~sign));
    vector large = SQRT_DOUBLE(half_sum), small = 0.5 * (vector)((integers)a.im & ~sign) / large;
    integers right = (integers)(a.re >= 0);
    return (complex_vector){choose(right, large, small),
                            (vector)((integers)choose(right, small, large) | ((integers)a.im & sign))};
}

/* exp(-a) for Re a >= 0, by Taylor series after taking out powers of 2 and half turns. */
INLINE complex_vector decay(complex_vector a)
{
    static const double inverse_factorial[] = {
        1, 1, 1. / 2, 1. / 6, 1. / 24, 1. / 120, 1. / 720, 1. / 5040, 1. / 40320, 1. / 362880, 1. / 3628800,
        1. / 39916800, 1. / 479001600, 1. / 6227020800, 1. / 87178291200, 1. / 1307674368000,
    };
    const double rounder = 0x1.8p52; /* adding it leaves the nearest integer in the low bits */
    const double ln2 = 0.69314718055994530942, pi = 3.14159265358979323846;
    typedef uint64_t bits __attribute__((vector_size(VECTOR_BYTES)));

    vector exponent = choose((integers)(a.re < 300), -a.re, ALL(-300));
    vector octaves = FMA(exponent, ALL(1 / ln2), ALL(rounder)), rest = FMA(octaves - rounder, ALL(-ln2), exponent);
    vector size = ALL(inverse_factorial[12]);
    _Pragma("GCC unroll 12") for (int n = 11; n >= 0; n--) size = FMA(size, rest, ALL(inverse_factorial[n]));

    vector half_turns = FMA(a.im, ALL(1 / pi), ALL(rounder));
    vector half_angle = 0.5 * FMA(half_turns - rounder, ALL(-pi), a.im), square = -half_angle * half_angle;
    vector cosine = ALL(inverse_factorial[14]), sine = ALL(inverse_factorial[15]);
    UNROLL for (int n = 12; n >= 0; n -= 2) {
        cosine = FMA(cosine, square, ALL(inverse_factorial[n]));
        sine = FMA(sine, square, ALL(inverse_factorial[n + 1]));
    }
    sine *= half_angle;
    size = (vector)(((bits)size + ((bits)octaves << 52)) ^ ((bits)half_turns << 63));
    return scaled(size, (complex_vector){(cosine - sine) * (cosine + sine), -2 * sine * cosine});
}
