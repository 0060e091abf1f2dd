/* The plain Metropolis program of a textbook, for Lennard-Jones atoms in a periodic cube.

     metropolis CELLS DENSITY TEMPERATURE CUTOFF ERROR SEED

   It starts from an fcc lattice, equilibrates, and samples until the potential energy of an atom has the given
   error. Each move sums over all the other atoms, before and after. As in mpipath, the pair is shifted to vanish at
   the cut, and the energy that is printed has the shifts and the tail added back. */

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { EQUILIBRATION = 1000, BLOCK = 200, FEWEST_BLOCKS = 10 };

static int atoms;
static double side, cutoff, shift, (*x)[3];

static double pair(double square) {
    double sixth = 1 / (square * square * square);
    return 4 * sixth * (sixth - 1);
}

/* The energy that atom i would have at a place, with the shifts left in. It also counts the partners. */
static double energy_of(int i, const double *place, int *partners) {
    double energy = 0, inverse = 1 / side;
    int near = 0;
    for (int j = 0; j < atoms; j++) {
        double square = 0;
        for (int axis = 0; axis < 3; axis++) {
            double r = place[axis] - x[j][axis];
            r -= side * rint(r * inverse);
            square += r * r;
        }
        if (square < cutoff * cutoff && j != i) {
            energy += pair(square);
            near++;
        }
    }
    *partners = near;
    return energy;
}

/* Try to move every atom, keep the total energy up to date, and give the share of the moves that succeed. */
static double sweep(double step, double temperature, double *total) {
    int accepted = 0, before, after;
    for (int i = 0; i < atoms; i++) {
        double trial[3];
        for (int axis = 0; axis < 3; axis++) trial[axis] = x[i][axis] + step * (2 * drand48() - 1);
        double rise = energy_of(i, trial, &after) - energy_of(i, x[i], &before);
        if (drand48() < exp(-(rise - shift * (after - before)) / temperature)) {
            for (int axis = 0; axis < 3; axis++) x[i][axis] = trial[axis];
            *total += rise;
            accepted++;
        }
    }
    return (double)accepted / atoms;
}

int main(int count, char **arguments) {
    if (count != 7) return fprintf(stderr, "usage: metropolis CELLS DENSITY TEMPERATURE CUTOFF ERROR SEED\n"), 2;
    int cells = atoi(arguments[1]), partners;
    double density = atof(arguments[2]), temperature = atof(arguments[3]), target = atof(arguments[5]);
    cutoff = atof(arguments[4]);
    srand48(atol(arguments[6]));
    atoms = 4 * cells * cells * cells;
    side = cbrt(atoms / density);
    shift = pair(cutoff * cutoff);
    x = malloc(atoms * sizeof *x);
    for (int i = 0; i < atoms; i++)
        for (int axis = 0, cell = i / 4; axis < 3; axis++, cell /= cells)
            x[i][axis] = (cell % cells + 0.5 * (i % 4 != 3 && i % 4 != axis)) * side / cells;

    double total = 0, step = 0.1, sum = 0, squares = 0, error = INFINITY;
    for (int i = 0; i < atoms; i++) total += energy_of(i, x[i], &partners) / 2;
    for (int done = 0; done < EQUILIBRATION; done++) step *= sweep(step, temperature, &total) > 0.4 ? 1.02 : 0.98;

    int blocks = 0;
    while (blocks < FEWEST_BLOCKS || error > target) {
        double mean = 0;
        for (int done = 0; done < BLOCK; done++) {
            sweep(step, temperature, &total);
            mean += total / atoms / BLOCK;
        }
        blocks++;
        sum += mean;
        squares += mean * mean;
        error = sqrt((squares / blocks - pow(sum / blocks, 2)) / (blocks - 1));
    }
    double tail = 8 * M_PI * density / 3 * (pow(cutoff, -9) / 3 - pow(cutoff, -3));
    printf("%.5f %.5f %d\n", sum / blocks + tail, error, EQUILIBRATION + blocks * BLOCK);
    free(x);
    return 0;
}
