/* "driver values FILE..." loads each file, and answers lines of (soil, suction, theta) from the last.
 * "driver cells FILE" answers them all at once, and adds porosity, suction stress and the version.
 * "driver column FILE" rains on 2 m of the second soil over a water table. It compiles as C and as C++. */
#include "vadose_soils.h"

enum { NODES = 101, STEPS = 100, MOST_CELLS = 4000 };

/* Backward Euler on the mixed form, by Newton's method. Prints the water balance in m, and then the heads. */
static int column(const vadose_soils *soils)
{
    const double g = 9.80665, dz = 0.02, rain = 2e-7, end = 300 * 86400.0;
    double h[NODES], before[NODES], drained = 0, stored = 0;
    double lower[NODES], diagonal[NODES], upper[NODES], misfit[NODES];
    vadose_values v[NODES];
    for (int j = 0; j < NODES; j++) {
        h[j] = -j * dz;
        before[j] = vadose_evaluate(soils, 1, -g * h[j]).theta;
    }
    for (int step = 0; step < STEPS; step++) {
        double dt = end * (2 * step + 1) / (STEPS * STEPS);
        for (int iteration = 0;; iteration++) {
            double worst = 0;
            for (int j = 0; j < NODES; j++) {
                double volume = j == NODES - 1 ? dz / 2 : dz;
                v[j] = vadose_evaluate(soils, 1, -g * h[j]);
                misfit[j] = volume * (v[j].theta - before[j]) / dt - (j == NODES - 1 ? rain : 0);
                diagonal[j] = volume * g * v[j].capacity / dt;
            }
            for (int j = 1; j < NODES; j++) {
                double k = (v[j].k + v[j - 1].k) / 2, gradient = (h[j] - h[j - 1]) / dz + 1;
                upper[j - 1] = g * v[j].dk / 2 * gradient - k / dz;
                lower[j] = -g * v[j - 1].dk / 2 * gradient - k / dz;
                misfit[j] += k * gradient;
                misfit[j - 1] -= k * gradient;
                diagonal[j] -= upper[j - 1];
                diagonal[j - 1] -= lower[j];
            }
            for (int j = 1; j < NODES; j++)
                worst = fmax(worst, fabs(misfit[j]));
            if (worst < 1e-11 * rain)
                break;
            if (iteration == 50)
                return 1;
            for (int j = 2; j < NODES; j++) {
                diagonal[j] -= lower[j] / diagonal[j - 1] * upper[j - 1];
                misfit[j] -= lower[j] / diagonal[j - 1] * misfit[j - 1];
            }
            for (int j = NODES - 1; j > 0; j--) {
                misfit[j] = (misfit[j] - (j < NODES - 1 ? upper[j] * misfit[j + 1] : 0)) / diagonal[j];
                h[j] -= fmax(-0.1, fmin(0.1, misfit[j]));
            }
        }
        drained -= misfit[0] * dt;
        for (int j = 0; j < NODES; j++) {
            stored += (j == NODES - 1 ? dz / 2 : dz) * (v[j].theta - before[j]);
            before[j] = v[j].theta;
        }
    }
    printf("%.17g\n%.17g\n", drained, stored);
    for (int j = 0; j < NODES; j++)
        printf("%.17g\n", h[j]);
    return 0;
}

static void all_cells(const vadose_soils *soils)
{
    static int material[MOST_CELLS];
    static double suction[MOST_CELLS];
    static vadose_values v[MOST_CELLS];
    size_t cells = 0;
    while (cells < MOST_CELLS && scanf("%d %lf %*f", material + cells, suction + cells) == 2)
        cells++;
    vadose_evaluate_cells(soils, cells, material, suction, v);
    for (size_t j = 0; j < cells; j++)
        printf("%.17g %.17g %.17g %.17g %.17g %.17g %d\n", v[j].theta, v[j].capacity, v[j].k, v[j].dk,
               vadose_porosity(soils, material[j]), vadose_suction_stress(soils, material[j], suction[j]),
               soils->version);
}

int main(int count, char **words)
{
    vadose_soils soils;
    int i, status = 0;
    double suction, theta;
    memset(&soils, 0, sizeof soils);
    for (int j = 2; j < count; j++) {
        vadose_free(&soils);
        const char *error = vadose_load(&soils, words[j]);
        fprintf(stderr, "%d %s\n", soils.count, error ? error : "");
    }
    if (strcmp(words[1], "column") == 0)
        status = column(&soils);
    if (strcmp(words[1], "cells") == 0)
        all_cells(&soils);
    while (scanf("%d %lf %lf", &i, &suction, &theta) == 3) {
        vadose_values v = vadose_evaluate(&soils, i, suction);
        vadose_inverse back = vadose_from_water_content(&soils, i, theta);
        printf("%.17g %.17g %.17g %.17g %.17g %.17g\n", v.theta, v.capacity, v.k, v.dk, back.suction, back.k);
    }
    vadose_free(&soils);
    return status;
}
