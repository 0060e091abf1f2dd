/* The paper's method in plain C: SPRNG streams, paths by bisection, Box-Muller, and W in Horner form.
 * action.h defines SLICES and action(x, delta) = eps W. Prints the amplitude, its error and the seconds taken. */
#include <math.h>
#include <sprng/sprng.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "action.h"

static int *stream;

static inline double normal(void) {
    static double spare;
    static int have_spare;
    have_spare = !have_spare;
    if (!have_spare) return spare;
    double radius = sqrt(-2 * log(1 - sprng(stream))), angle = 2 * M_PI * sprng(stream);
    spare = radius * sin(angle);
    return radius * cos(angle);
}

int main(int argc, char **argv) {
    if (argc != 2) return 2;
    const long samples = atol(argv[1]);
    double q[SLICES + 1], deviation[SLICES + 1], sum = 0, squares = 0;
    q[0] = 0;
    q[SLICES] = 1;
    for (int half = 1; half < SLICES; half *= 2) deviation[half] = sqrt(half / (2.0 * SLICES));
    stream = init_sprng(SPRNG_LFG, 0, 1, 2026, SPRNG_DEFAULT);

    struct timespec before, after;
    clock_gettime(CLOCK_MONOTONIC, &before);
    for (long sample = 0; sample < samples; sample++) {
        for (int half = SLICES / 2; half; half /= 2)
            for (int n = half; n < SLICES; n += 2 * half)
                q[n] = (q[n - half] + q[n + half]) / 2 + deviation[half] * normal();
        double total = 0;
        for (int n = 0; n < SLICES; n++) total += action((q[n] + q[n + 1]) / 2, q[n + 1] - q[n]);
        double weight = exp(-total);
        sum += weight;
        squares += weight * weight;
    }
    clock_gettime(CLOCK_MONOTONIC, &after);

    double free_amplitude = exp(-0.5) / sqrt(2 * M_PI), mean = sum / samples;
    printf("%.12g %.6g %.6f\n", free_amplitude * mean,
           free_amplitude * sqrt((squares / samples - mean * mean) / samples),
           after.tv_sec - before.tv_sec + 1e-9 * (after.tv_nsec - before.tv_nsec));
    return 0;
}
