/* A solver's loop over its cells in C: through the exported source, and with van Genuchten by hand. */
#include "vadose_soils.h"

static vadose_soils soils;

const char *load(const char *path)
{
    vadose_free(&soils);
    return vadose_load(&soils, path);
}

void fused(long cells, const int32_t *material, const double *suction, vadose_values *restrict out)
{
    for (long j = 0; j < cells; j++)
        out[j] = vadose_evaluate(&soils, material[j], suction[j]);
}

void all_cells(long cells, const int32_t *material, const double *suction, vadose_values *restrict out)
{
    vadose_evaluate_cells(&soils, (size_t)cells, material, suction, out);
}

typedef struct {
    double alpha, n, m, theta_r, span, k_sat;
} parameters;

/* The formulas of by_hand in compiled_loops.py. */
void by_hand(long cells, const int32_t *material, const double *suction, vadose_values *restrict out,
             const parameters *all)
{
    for (long j = 0; j < cells; j++) {
        parameters p = all[material[j]];
        double psi = suction[j];
        if (psi <= 0) {
            out[j] = (vadose_values){p.theta_r + p.span, 0, p.k_sat, 0};
            continue;
        }
        double scaled = p.alpha * psi, x = exp(p.n * log(scaled)), s = exp(-p.m * log(1 + x));
        double drained = s * x / scaled, rate = p.m * p.n / (psi * (1 + x));
        double part = p.k_sat * sqrt(s) * (1 - drained);
        out[j] = (vadose_values){p.theta_r + p.span * s, p.span * s * x * rate, part * (1 - drained),
                                 -part * rate * (0.5 * x * (1 - drained) + 2 * drained)};
    }
}
