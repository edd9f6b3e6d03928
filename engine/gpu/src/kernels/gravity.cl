// Sums over a group's two lists of sources, the distant and the close ones, which are taken two at a time. Terms
// are added in single precision in stretches of STRETCH such pairs, and the stretches in double.
//
// Data:    0 and 1 the pairs in each list; 2 the number of targets; 3 whether offsets must be wrapped; from 32,
//          WIDTH each of the targets' three coordinates, masses and inverse softening radii; then the same five
//          columns of each list, without the last for the distant one.
// Results: WIDTH doubles for each of the three sums.

#define TILE 64
#define COLUMNS 5

#define WRAPS(unused) SPLAT(AS_FLOAT(data[3]))
#define TARGET(column) AS_REAL(LOAD(data + 32 + column * WIDTH + lane))
#define EVEN(column) SPLAT(AS_FLOAT(tile[seat][column][2 * slot]))
#define ODD(column) SPLAT(AS_FLOAT(tile[seat][column][2 * slot + 1]))
#define TOTAL(axis, value) total_##axis = total_##axis + WIDEN(value)

#define BEGIN_STRETCHES(list)                                                       \
    {                                                                               \
        const uint count = data[list], most = longest(batch, directory, list);      \
        GLOBAL const uint *sources = data + 32 + COLUMNS * WIDTH + list * 2 * (COLUMNS - 1) * data[0]; \
        for (uint stretch = 0; stretch < most; stretch += STRETCH) {
#define END_STRETCHES \
        }             \
    }

// The threads of a group copy consecutive words of a column into the tile, and then all read the same ones.
#define BEGIN_SOURCES(list)                                                                     \
    for (uint start = stretch; start < min(most, stretch + STRETCH); start += TILE) {           \
        const uint filled = remaining(count, start, TILE);                                      \
        for (uint column = 0; column < COLUMNS - 1 + list; column++)                            \
            for (uint word = thread; word < 2 * filled; word += THREADS)                        \
                tile[seat][column][word] = sources[2 * (column * count + start) + word];        \
        BARRIER;                                                                                \
        for (uint slot = 0; slot < (lane < data[2] ? filled : 0); slot++) {
#define END_SOURCES \
        }           \
        BARRIER;    \
    }

#if STRETCH % TILE != 0
#error "a tile must lie within one stretch"
#endif

KERNEL void sums(ARGUMENTS) {
    SHARED uint tile[GROUPS][COLUMNS][2 * TILE];
    FIND_GROUP;
    wide total_0 = 0.0, total_1 = 0.0, total_2 = 0.0;
    RECORDED_OPERATIONS
    GLOBAL double *totals = (GLOBAL double *)out + lane;
    STORE(total_0, totals);
    STORE(total_1, totals + WIDTH);
    STORE(total_2, totals + 2 * WIDTH);
}
