/* Reads and evaluates the soils that vadose exported to soils.bin. C99 or C++, with nothing to link.
 *
 *     vadose_soils soils;
 *     const char *error = vadose_load(&soils, "soils.bin");
 *     if (error) { puts(error); exit(1); }
 *     vadose_values v = vadose_evaluate(&soils, 0, 33.0);
 *     vadose_free(&soils);
 *
 * Soils are numbered from 0 to soils.count - 1, and any other number gives NaN. Suction is in kPa, and is
 * positive in unsaturated soil. There is no global state, so any number of threads may share loaded soils.
 */
#ifndef VADOSE_SOILS_H
#define VADOSE_SOILS_H

#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#ifdef __linux__
#include <sys/mman.h>
#endif

typedef struct {
    double theta;    /* volumetric water content */
    double capacity; /* -d(theta)/d(suction), in 1/kPa */
    double k;        /* conductivity, in m/s */
    double dk;       /* dk/d(suction), in m/s per kPa: 0 or negative */
} vadose_values;

typedef struct {
    double suction; /* in kPa */
    double k;       /* conductivity, in m/s */
} vadose_inverse;

/* Cubics of theta and k_r in the distance from the piece's dry end, as [power][curve]. */
typedef struct {
    double c[4][2];
} vadose_piece;

/* It leads to the piece offset + (mantissa >> shift), or with a negative shift to such a branch. */
typedef struct {
    int32_t offset, shift;
} vadose_entry;

typedef struct {
    int count;   /* of soils */
    int version; /* of the file: 1 has no porosity or suction stress. The other fields are private. */
    const vadose_piece *pieces;
    const double *ends, *k_sat, *porosity;
    const double *stressed; /* a cubic for each piece, of suction stress over suction */
    const vadose_entry *octaves, *branches;
    const int32_t *first;
    void *memory;
} vadose_soils;

/* The octaves of suction run from 2^-30 kPa, whose exponent is stored as 993. */
enum { VADOSE_VERSION = 2, VADOSE_OCTAVES = 54, VADOSE_FIRST_EXPONENT = 993, VADOSE_PAGE = 4096 };
enum { VADOSE_BLOCK_ = 64 }; /* cells */

#ifdef __GNUC__
#define VADOSE_PREFETCH_(address) __builtin_prefetch(address)
#else
#define VADOSE_PREFETCH_(address) ((void)(address))
#endif

static inline uint32_t vadose_crc32_(const void *data, size_t size)
{
    uint32_t table[256], crc = 0xFFFFFFFFu;
    for (uint32_t byte = 0; byte < 256; byte++) {
        table[byte] = byte;
        for (int bit = 0; bit < 8; bit++)
            table[byte] = (table[byte] >> 1) ^ (table[byte] & 1 ? 0xEDB88320u : 0);
    }
    for (size_t j = 0; j < size; j++)
        crc = (crc >> 8) ^ table[(crc ^ ((const unsigned char *)data)[j]) & 255];
    return ~crc;
}

static inline const char *vadose_read_(vadose_soils *soils, FILE *file)
{
    const char *damaged = "vadose: the file of soils is damaged. Export it again.";
    struct {
        char magic[8];
        uint32_t version, soils, pieces, branches, body_crc, header_crc;
    } head;
    if (fread(&head, sizeof head, 1, file) != 1 || memcmp(head.magic, "VADOSEPK", 8) != 0)
        return "vadose: this is not a file of soils, or it is damaged.";
    if (head.version < 1 || head.version > VADOSE_VERSION)
        return "vadose: the file of soils is of another version than this source, or it is damaged.";
    if (head.header_crc != vadose_crc32_(&head, sizeof head - sizeof head.header_crc))
        return damaged;

    uint64_t count = head.soils, entries = count * VADOSE_OCTAVES + head.branches;
    uint64_t added = head.version >= 2 ? count + 4 * (uint64_t)head.pieces : 0; /* doubles, after k_sat */
    uint64_t wanted = (uint64_t)head.pieces * (sizeof(vadose_piece) + sizeof(double)) + count * sizeof(double)
                      + added * sizeof(double) + entries * sizeof(vadose_entry) + (count + 1) * sizeof(int32_t);
    size_t size = (size_t)wanted;
    soils->memory = wanted < SIZE_MAX / 2 ? malloc(size + VADOSE_PAGE) : NULL;
    if (!soils->memory)
        return "vadose: there is not enough memory for the soils.";
    void *body = (char *)soils->memory + (VADOSE_PAGE - (uintptr_t)soils->memory % VADOSE_PAGE);
#ifdef MADV_HUGEPAGE
    madvise(body, size, MADV_HUGEPAGE); /* only a hint, which makes thousands of soils quicker to look up */
#endif
    if (fread(body, 1, size, file) != size || fgetc(file) != EOF || vadose_crc32_(body, size) != head.body_crc)
        return damaged;

    soils->count = (int)count;
    soils->version = (int)head.version;
    soils->pieces = (const vadose_piece *)body;
    soils->ends = (const double *)(soils->pieces + head.pieces);
    soils->k_sat = soils->ends + head.pieces;
    if (head.version >= 2) {
        soils->porosity = soils->k_sat + count;
        soils->stressed = soils->porosity + count;
    }
    soils->octaves = (const vadose_entry *)(soils->k_sat + count + added);
    soils->branches = soils->octaves + count * VADOSE_OCTAVES;
    soils->first = (const int32_t *)(soils->branches + head.branches);
    return NULL;
}

/* Releases the soils' memory. It does no harm after a failed load, or a second time. */
static inline void vadose_free(vadose_soils *soils)
{
    free(soils->memory);
    memset(soils, 0, sizeof *soils);
}

/* Returns NULL, or else a message that says why the file was refused, and leaves no soils. */
static inline const char *vadose_load(vadose_soils *soils, const char *path)
{
    memset(soils, 0, sizeof *soils);
    FILE *file = fopen(path, "rb");
    if (!file)
        return "vadose: the file of soils cannot be opened.";
    const char *error = vadose_read_(soils, file);
    fclose(file);
    if (error)
        vadose_free(soils);
    return error;
}

/* Both cubics by Horner's rule, whose partial sums give the slopes too. Rounding may not turn their sign.
 * Doing the two in one vector lets the processor wait for more pieces at a time. */
static inline vadose_values vadose_cubics_(const vadose_piece *piece, double x, double k_sat)
{
#if defined(__GNUC__) && !defined(VADOSE_NO_VECTORS)
    typedef double pair __attribute__((vector_size(16), may_alias));
    typedef int64_t mask __attribute__((vector_size(16)));
    const pair *c = (const pair *)(const void *)piece, zero = {0.0, 0.0}, scale = {1.0, k_sat};
    pair top = c[3] * x, upper = top + c[2], lower = upper * x + c[1];
    pair value = (lower * x + c[0]) * scale, fall = (top + upper) * x + lower;
    fall = (pair)((mask)fall & ~(mask)(fall < zero)) * scale;
#else
    double value[2], fall[2], scale[2] = {1.0, k_sat};
    for (int j = 0; j < 2; j++) {
        double top = piece->c[3][j] * x, upper = top + piece->c[2][j], lower = upper * x + piece->c[1][j];
        value[j] = (lower * x + piece->c[0][j]) * scale[j];
        fall[j] = (top + upper) * x + lower;
        fall[j] = (fall[j] < 0.0 ? 0.0 : fall[j]) * scale[j];
    }
#endif
    vadose_values v = {value[0], fall[0], value[1], -fall[1]};
    return v;
}

/* The octave of a suction, which is VADOSE_OCTAVES or more if it has none. */
static inline uint64_t vadose_octave_(double suction)
{
    uint64_t bits;
    memcpy(&bits, &suction, sizeof bits);
    return (bits >> 52) - VADOSE_FIRST_EXPONENT;
}

/* The piece of a soil that holds a suction. Sets x to the distance from there to the piece's dry end. */
static inline int64_t vadose_locate_(const vadose_soils *soils, int i, double suction, double *x)
{
    uint64_t bits, octave = vadose_octave_(suction);
    if (octave < VADOSE_OCTAVES) {
        double end;
        memcpy(&bits, &suction, sizeof bits);
        int64_t mantissa = (int64_t)(bits << 12 >> 12);
        vadose_entry entry = soils->octaves[(uint64_t)i * VADOSE_OCTAVES + octave];
        while (entry.shift < 0)
            entry = soils->branches[entry.offset + (mantissa >> -entry.shift)];
        bits = ((bits >> entry.shift) + 1) << entry.shift;
        memcpy(&end, &bits, sizeof end);
        *x = end - suction;
        return entry.offset + (mantissa >> entry.shift);
    }
    *x = 0.0;
    if (suction <= 0.0)
        return soils->first[i];
    if (suction > 1.0) /* beyond the last octave */
        return soils->first[i + 1] - 1;
    *x = soils->ends[soils->first[i] + 1] - suction; /* below the first octave, or NaN */
    return soils->first[i] + 1;
}

/* Water content, conductivity and their exact slopes. Zero and negative suctions give the saturated values. */
static inline vadose_values vadose_evaluate(const vadose_soils *soils, int i, double suction)
{
    const vadose_values unknown = {(double)NAN, (double)NAN, (double)NAN, (double)NAN};
    if ((unsigned)i >= (unsigned)soils->count)
        return unknown;
    double x;
    int64_t piece = vadose_locate_(soils, i, suction, &x);
    return vadose_cubics_(soils->pieces + piece, x, soils->k_sat[i]);
}

/* vadose_evaluate for every cell of a mesh. The caller sees to it that each array has `cells` items.
 * Many materials do not fit in the cache. So a block asks for all its memory before it waits for any. */
static inline void vadose_evaluate_cells(const vadose_soils *soils, size_t cells, const int *material,
                                         const double *suction, vadose_values *out)
{
    const vadose_values unknown = {(double)NAN, (double)NAN, (double)NAN, (double)NAN};
    const vadose_soils own = *soils; /* a copy, which the compiler knows that `out` does not overlap */
    const vadose_piece *pieces[VADOSE_BLOCK_];
    double distances[VADOSE_BLOCK_];
    for (size_t first = 0; first < cells; first += VADOSE_BLOCK_) {
        size_t count = cells - first < VADOSE_BLOCK_ ? cells - first : (size_t)VADOSE_BLOCK_;
        for (size_t j = 0; j < count; j++) {
            int i = material[first + j];
            uint64_t octave = vadose_octave_(suction[first + j]);
            if ((unsigned)i < (unsigned)own.count && octave < VADOSE_OCTAVES)
                VADOSE_PREFETCH_(own.octaves + ((uint64_t)i * VADOSE_OCTAVES + octave));
        }
        for (size_t j = 0; j < count; j++) {
            int i = material[first + j];
            pieces[j] = NULL;
            if ((unsigned)i < (unsigned)own.count) {
                pieces[j] = own.pieces + vadose_locate_(&own, i, suction[first + j], distances + j);
                VADOSE_PREFETCH_(pieces[j]);
                VADOSE_PREFETCH_(own.k_sat + i);
            }
        }
        for (size_t j = 0; j < count; j++) {
            if (pieces[j])
                out[first + j] = vadose_cubics_(pieces[j], distances[j], own.k_sat[material[first + j]]);
            else
                out[first + j] = unknown;
        }
    }
}

/* The pores' share of the volume, at zero suction. It is NaN if soils.version is 1. */
static inline double vadose_porosity(const vadose_soils *soils, int i)
{
    if ((unsigned)i >= (unsigned)soils->count || soils->version < 2)
        return (double)NAN;
    return soils->porosity[i];
}

/* The part of the suction that presses the grains together, in kPa and positive in compression.
 * A negative suction is a pore pressure, which acts in full. It is NaN if soils.version is 1. */
static inline double vadose_suction_stress(const vadose_soils *soils, int i, double suction)
{
    if ((unsigned)i >= (unsigned)soils->count || soils->version < 2)
        return (double)NAN;
    double x;
    const double *c = soils->stressed + 4 * vadose_locate_(soils, i, suction, &x);
    double share = c[0] + x * (c[1] + x * (c[2] + x * c[3]));
    return fpclassify(share) == FP_ZERO ? 0.0 : share * suction; /* a dry soil has none, even at infinity */
}

/* The least suction that gets the soil down to a water content, and the conductivity there.
 * The suction is 0 from saturation up, and infinite if the soil never gets so dry. */
static inline vadose_inverse vadose_from_water_content(const vadose_soils *soils, int i, double theta)
{
    vadose_inverse v = {(double)NAN, (double)NAN};
    if ((unsigned)i >= (unsigned)soils->count || isnan(theta))
        return v;

    const vadose_piece *pieces = soils->pieces;
    int32_t low = soils->first[i], high = soils->first[i + 1] - 1;
    double x = 0.0;
    if (theta >= pieces[low].c[0][0]) {
        high = low;
    } else if (theta >= pieces[high].c[0][0]) {
        while (high - low > 1) {
            int32_t middle = low + (high - low) / 2;
            int wetter = pieces[middle].c[0][0] > theta;
            low = wetter ? middle : low;
            high = wetter ? high : middle;
        }
        /* Newton's method, with a bisection whenever it would leave the bracket. */
        const vadose_piece *p = pieces + high;
        double wanted = theta - p->c[0][0], below = 0.0, above = soils->ends[high] - soils->ends[low];
        x = above * wanted / (pieces[low].c[0][0] - p->c[0][0]);
        for (int step = 0; step < 60; step++) {
            double miss = x * (p->c[1][0] + x * (p->c[2][0] + x * p->c[3][0])) - wanted;
            double slope = vadose_cubics_(p, x, 1.0).capacity;
            if (fabs(miss) <= 1e-15 * wanted)
                break;
            below = miss < 0.0 ? x : below;
            above = miss < 0.0 ? above : x;
            if (slope > 0.0)
                x -= miss / slope;
            if (!(below < x && x < above))
                x = 0.5 * (below + above);
        }
    }
    v.suction = soils->ends[high] - x;
    v.k = vadose_cubics_(pieces + high, x, soils->k_sat[i]).k;
    return v;
}

#endif
